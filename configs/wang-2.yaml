# Wang et al., Example 2: eight factors and ten correlated outputs. run --function wang-2
factors:
  x1: [0, 1]
  x2: [0, 1]
  x3: [0, 1]
  x4: [0, 1]
  x5: [0, 1]
  x6: [0, 1]
  x7: [0, 1]
  x8: [0, 1]
responses: [h1, h2, h3, h4, h5, h6, h7, h8, h9, h10]
seed: 1
generate-lhd: {runs: 80}
