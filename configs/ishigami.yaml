# A function whose Sobol indices are known exactly: run --function ishigami
factors:
  x1: [-3.14159265, 3.14159265]
  x2: [-3.14159265, 3.14159265]
  x3: [-3.14159265, 3.14159265]
seed: 1
generate-lhd: {runs: 200}
