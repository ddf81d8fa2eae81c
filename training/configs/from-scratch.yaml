# A road network with none of lbnet's weights or data: your video, a teacher, timm's backbone and the simulator.
#   lbnet label VIDEOS --model none --out labels
#   lbnet train from-scratch data.train.0.path=labels
network: road
out: runs/from-scratch
options:
  backbone: {class_path: lbnet.nets.backbones.TimmBackbone, init_args: {name: resnet18.a1_in1k}}
  far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}
data:
  train:
    - {path: labels, hold_out: 0.2}
  simulated_frames: 1200
  pasted_frames: 400
  far_lamp_frames: 3000
fit:
  steps: 6000
  batch_size: 24
  optimizer: muon
  learning_rate: 0.001
  weight_decay: 0.02
  frozen_norm_share: 0.15
  clip_norm: 10.0
  ema_decay: 0.998
  checkpoint_steps: 1000
