# Fits the judge of each light's history to a model's scores, and writes it into that model's folder. It needs no data:
#   lbnet train lamp-judge models=[runs/finetune-beam/model]
# The shipped judges come from models=[road], and from models=[beam-classic] false_per_minute=40.
task: lamp-judge
models: []
