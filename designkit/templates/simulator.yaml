# A simulator that reads an input file: here ngspice, on the circuit in rlc.cir.in. Replace these with your own.
factors:
  R: {low: 10, high: 150, scale: log, unit: ohm}
  L: {low: 1e-3, high: 1e-2, unit: H}
  C: {low: 1e-7, high: 1e-6, unit: F}

responses:
  vpeak: {noise: none, unit: V}

simulator:
  command: ngspice -b rlc.cir             # runs in a folder of its own for each run, runs.csv.runs/RUN
  templates: [rlc.cir.in]                 # written there without .in; {{R}} and {{R:.6e}} take the run's values
  # copy: [mesh.inp]                      # files and folders that it needs as they are
  outputs:
    vpeak: {pattern: 'vpeak\s*=\s*(\S+)'} # the last match in what it printed, or in `file`
    # drag:   {file: result.json, key: forces.drag}
    # stress: {file: out.csv, column: s, take: max}

# For --cluster. Add `interface: ib0` or `host: NAME` if the workers are on other machines.
# cluster: {kind: slurm, queue: compute, cores: 1, memory: 4GB, walltime: "04:00:00", jobs: 20}

seed: 1

generate-lhd: {runs: 15, method: maxpro}
loop: {budget: 30}
