# The shipped classic mirror method: the paper's Table I. Set `options` to change it.
function: mirror
method: classic
out: runs/mirror-classic
data:
  terms: It was trained on nothing.
