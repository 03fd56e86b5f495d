# A steel cantilever in CalculiX, which writes its results to a file.
factors:
  width:  {low: 20, high: 60, unit: mm}
  height: {low: 20, high: 80, unit: mm}
  load:   {low: 100, high: 1000, unit: N}
responses:
  deflection: {unit: mm, noise: none}
simulator:
  command: ccx -i cantilever
  templates: [cantilever.inp.in]
  outputs:
    deflection: {file: cantilever.dat, column: 3}   # the node's number, then its displacements in x, y and z
seed: 1
