# Leatherman et al.: a rig, and a simulator with an unknown input. run --function leatherman-kriging-50 (true t: 0.25)
factors:
  x1: [0, 1]
  x2: [0, 1]
  t: {low: 0, high: 1, role: calibration}
seed: 1
combined-design: {physical: 10, simulator: 15}
