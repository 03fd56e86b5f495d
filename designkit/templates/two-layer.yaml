# An inner simulator whose outputs feed an outer one. `make next` spreads those outputs evenly.
factors:
  x1: [0, 1]
  x2: [0, 1]

responses:
  h1: {noise: none}                     # the inner simulator's outputs
  h2: {noise: none}
  y:  {inputs: [h1, h2]}                # the outer one's, from these responses and any factors that it takes

seed: 1

generate-lhd: {runs: 20}                # at least 10 per factor and 3 per output
next-point:
  smmd: {variance-kept: 0.9}
