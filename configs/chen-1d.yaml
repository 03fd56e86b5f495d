# Chen et al., section 2.3: one factor and a sensor that tops out. run --function chen-1d
factors:
  x1: [0, 1]
responses:
  y: {censor_above: 0.55}
seed: 1
generate-lhd: {runs: 6, placement: edge}
