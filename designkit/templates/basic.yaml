# One response that depends on a few factors. Replace these with your own.
factors:
  x1: {low: -5, high: 10}
  x2: {low: 0, high: 15, step: 0.1}     # step: what the instrument can be set to
  # rate: {low: 1e-4, high: 1e-1, scale: log, unit: 1/s}
  # gas:  {levels: [argon, nitrogen]}

responses:
  y: {noise: estimate}                  # or none, or a known standard deviation

# constraints: ["x1 + x2 <= 20"]

seed: 1

generate-lhd: {runs: 20, method: maxpro}   # about 10 runs per factor is a good start
