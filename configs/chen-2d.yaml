# Chen et al., section 3.4: simulator runs first, then censored physical runs. run --function chen-2d
factors:
  x1: [0, 1]
  x2: [0, 1]
responses:
  y: {censor_above: 10}
seed: 1
generate-lhd: {runs: 12, method: maxpro, source: simulator}
