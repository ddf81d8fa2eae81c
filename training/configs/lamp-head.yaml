# Trains the head of far lamps anew on the shipped backbone: the cheapest way to try an op on lamps.
# It needs no data. Add real nights with data.train.
network: road
init: shipped
restart: [far_lamps]
task: lbnet_training.tasks.road.far_task.FarLampTask
out: runs/lamp-head
options:
  far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}
data: {simulated_frames: 1, far_lamp_frames: 1000}
fit: {steps: 1000, batch_size: 32, optimizer: muon, learning_rate: 0.006, weight_decay: 0.05, checkpoint_steps: 2500}
