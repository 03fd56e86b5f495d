# A rig and a simulator of it. The simulator has an input whose true value is not known.
factors:
  x1: [0, 1]
  x2: [0, 1]
  t: {low: 0, high: 1, role: calibration}   # left empty on physical rows

responses: [y]

model: {calibration: mcmc}              # plugin is quicker, and its intervals are approximate

seed: 1

combined-design: {physical: 20, simulator: 30}
