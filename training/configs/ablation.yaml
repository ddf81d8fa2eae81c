# What each stage is worth, on a budget that a CPU can pay. On a GPU, raise the steps and add seeds.
# It needs only BDD100K, unpacked in $LBNET_DATA/bdd100k. `max_frames` keeps the cost of the whole download in bounds.
out: runs/ablation
seeds: [0]
studies:
  judges:  # of the same blobs
    base: beam-classic.yaml
    blobs: {segmentation: log}
    budget:
      search: {}
      data.train: [{format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, max_frames: 6400}]
      data.val: []
      data.simulated_frames: 2000
      data.real_frames: 2600
      data.pasted_frames: 0
      fit: {steps: 2500, batch_size: 192, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2500}
    score_on:
      BDD100K: {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
    simulated_drives: 6400
    variants:
      SVM: {model: beam-classic}
      AdaBoost: {set: {options.segmentation: log, options.k: -1, options.colour: true, options.classifier: adaboost}}
      MLP: {set: {options.segmentation: log, options.k: -1, options.colour: true, options.classifier: mlp}}
      learned head: {base: legacy/beam.yaml, set: {options.context: false}}
      with its surroundings: {base: legacy/beam.yaml, against: learned head}
      road network: {model: road, against: with its surroundings}
  judges, swapped:  # fitted on the few validation rides and scored on the many training rides, for narrower intervals
    base: beam-classic.yaml
    blobs: {segmentation: log}
    budget:
      search: {}
      data.train: [{format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}]
      data.val: []
      data.simulated_frames: 2000
      data.real_frames: 2600
      data.pasted_frames: 0
      fit: {steps: 2500, batch_size: 192, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2500}
    score_on:
      BDD100K: {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train}
    variants:
      SVM: {set: {options.segmentation: log, options.k: -1, options.colour: true}}
      AdaBoost: {set: {options.segmentation: log, options.k: -1, options.colour: true, options.classifier: adaboost}}
      MLP: {set: {options.segmentation: log, options.k: -1, options.colour: true, options.classifier: mlp}}
      learned head: {base: legacy/beam.yaml, set: {options.context: false}}
      with its surroundings: {base: legacy/beam.yaml, against: learned head}
      road network:  # from nothing, as the shipped one has seen the rides that it is scored on
        base: road.yaml
        against: with its surroundings
        set:
          options: {far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}}
          data.crops: null
          data.simulated_frames: 2000
          data.pasted_frames: 700
          data.far_lamp_frames: 10800
          data.distant_lamp_frames: 0
          data.glow_frames: 0
          fit: {steps: 8000, batch_size: 24, optimizer: muon, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2000}
  lamp ops:  # in the head of far lamps, trained anew on the shipped backbone
    base: lamp-head.yaml
    timed: true
    budget:
      data.train: [{format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, max_frames: 6400}]
      data.far_lamp_frames: 10800
      fit.steps: 2500
    score_on:
      BDD100K: {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
    simulated_drives: 2400
    variants:
      no op: {ops: []}
      black-hat and white-hat:
        ops:
          - {class_path: lbnet.ops.morphology.BlackHat, init_args: {sizes: [3]}}
          - {class_path: lbnet.ops.morphology.WhiteHat, init_args: {sizes: [3]}}
      LoG:
        ops:
          - {class_path: lbnet.ops.log.LaplacianOfGaussian, init_args: {sigmas_px: [0.7, 1.2], radius_px: 2}}
      all ops: {}
      wide hats:
        ops:
          - {class_path: lbnet.ops.morphology.BlackHat, init_args: {sizes: [7]}}
          - {class_path: lbnet.ops.morphology.WhiteHat, init_args: {sizes: [7]}}
      wide LoG:
        ops:
          - {class_path: lbnet.ops.log.LaplacianOfGaussian, init_args: {sigmas_px: [1.5, 3.0], radius_px: 6}}
      both, as contrasts:
        ops:
          - {class_path: lbnet.ops.contrast.Relative, init_args: {op: {class_path: lbnet.ops.morphology.BlackHat, init_args: {sizes: [3]}}}}
          - {class_path: lbnet.ops.contrast.Relative, init_args: {op: {class_path: lbnet.ops.morphology.WhiteHat, init_args: {sizes: [3]}}}}
          - {class_path: lbnet.ops.contrast.Relative, init_args: {op: {class_path: lbnet.ops.log.LaplacianOfGaussian, init_args: {sigmas_px: [0.7, 1.2], radius_px: 2}}}}
      both, unpooled:
        set: {options.far_lamps.init_args.pool_px: 1}
        ops:
          - {class_path: lbnet.ops.morphology.BlackHat, init_args: {sizes: [5]}}
          - {class_path: lbnet.ops.morphology.WhiteHat, init_args: {sizes: [5]}}
          - {class_path: lbnet.ops.log.LaplacianOfGaussian, init_args: {sigmas_px: [0.8, 1.6], radius_px: 4}}
      500 frames, no op: {against: "500 frames, no op", ops: [], set: {data.far_lamp_frames: 500, fit.steps: 800}}
      500 frames, all ops: {against: "500 frames, no op", set: {data.far_lamp_frames: 500, fit.steps: 800}}
      50 frames, no op: {against: "50 frames, no op", ops: [], set: {data.far_lamp_frames: 50, fit.steps: 300}}
      50 frames, all ops: {against: "50 frames, no op", set: {data.far_lamp_frames: 50, fit.steps: 300}}
  Haar:  # in the road network, trained from nothing for vehicles and people
    base: road.yaml
    timed: true
    budget:
      functions: [forward]
      options: {}
      data.train: [{format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, max_frames: 6400}]
      data.val: []
      data.crops: null
      data.simulated_frames: 0
      data.pasted_frames: 0
      data.far_lamp_frames: 0
      data.distant_lamp_frames: 0
      data.glow_frames: 0
      fit: {steps: 4000, batch_size: 24, optimizer: muon, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2000}
    score_on:
      BDD100K: {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
    variants:
      no Haar: {ops: []}
      Haar: {}
      longer, no Haar: {against: no Haar, ops: [], set: {fit.steps: 8000}}
      longer, Haar: {against: "longer, no Haar", set: {fit.steps: 8000}}
      longest, no Haar: {against: "longer, no Haar", ops: [], set: {fit.steps: 16000}}
      longest, Haar: {against: "longest, no Haar", set: {fit.steps: 16000}}
      500 frames, no Haar: {against: "500 frames, no Haar", ops: [], set: {data.train.0.max_frames: 500, fit.steps: 1500}}
      500 frames, Haar: {against: "500 frames, no Haar", set: {data.train.0.max_frames: 500, fit.steps: 1500}}
      50 frames, no Haar: {against: "50 frames, no Haar", ops: [], set: {data.train.0.max_frames: 50, fit.steps: 600}}
      50 frames, Haar: {against: "50 frames, no Haar", set: {data.train.0.max_frames: 50, fit.steps: 600}}
  cascades:
    base: forward-classic.yaml
    every: 3
    score_on:
      BDD100K: {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
    variants:
      Haar: {model: forward-classic, options: {variant: haar, fusion: false}}
      LBP: {model: forward-classic, options: {variant: lbp, fusion: false}}
      adaptive global Haar: {model: forward-classic, options: {variant: aghaar, fusion: false}}
      with fusion: {model: forward-classic, against: adaptive global Haar, options: {variant: aghaar}}
  flow:  # in the rear network, on the shipped backbone
    base: rear.yaml
    timed: true
    budget:
      data.train: [{format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, max_frames: 6400}]
      data.crops: null
      fit.steps: 1500
      fit.checkpoint_steps: 1500
    simulated_drives: 1280
    closing_mps: [15, 20, 25, 30]
    variants:
      no flow: {set: {options.flow: null}}
      flow: {}
      no flow, no alignment: {reuse: no flow, growth: none}
      flow for alignment: {reuse: flow, growth: network, against: "no flow, no alignment"}
      classic: {model: mirror-classic, against: flow}
      500 frames, no flow: {against: "500 frames, no flow", set: {options.flow: null, data.simulated_frames: 250, data.train.0.max_frames: 250, fit.steps: 600}}
      500 frames, flow: {against: "500 frames, no flow", set: {data.simulated_frames: 250, data.train.0.max_frames: 250, fit.steps: 600}}
      50 frames, no flow: {against: "50 frames, no flow", set: {options.flow: null, data.simulated_frames: 25, data.train.0.max_frames: 25, fit.steps: 300}}
      50 frames, flow: {against: "50 frames, no flow", set: {data.simulated_frames: 25, data.train.0.max_frames: 25, fit.steps: 300}}
  exposures:
    base: road.yaml
    simulated_drives: 6400
    variants:
      road network, one: {model: road}
      classic, one: {model: beam-classic, against: "classic, one"}
      road network, two: {model: road, exposures: 2}
      classic, two: {model: beam-classic, against: "classic, one", exposures: 2}
