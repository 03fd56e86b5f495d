# A measurement that tops out. Type a reading at the limit as >10.
factors:
  x1: [0, 1]
  x2: [0, 1]

responses:
  y:
    censor_above: 10                    # censor_below works too, or both
    noise: estimate

seed: 1

generate-lhd: {runs: 30, method: maxpro}
