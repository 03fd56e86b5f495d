# Three meshes of one model. Try it with --function hartmann.
factors: {x1: [0, 1], x2: [0, 1], x3: [0, 1]}
responses:
  y: {goal: minimize, noise: none}
sources:              # predictions are for the last
  coarse: {cost: 1}
  medium: {cost: 8}
  fine:   {cost: 60}
seed: 1
