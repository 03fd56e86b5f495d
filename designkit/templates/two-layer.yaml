# An inner simulator whose outputs feed an outer one. `make next` spreads those outputs evenly.
factors:
  x1: [0, 1]
  x2: [0, 1]

responses: [h1, h2]                     # the inner simulator's outputs

seed: 1

generate-lhd: {runs: 20}                # at least 10 per factor and 3 per output
next-point:
  smmd: {variance-kept: 0.9}
