#!/bin/sh
# Makes the simulated sheets in this folder, and the pictures in docs/images. Run it as `make samples`.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# sample CONFIG FUNCTION DESIGN-COMMAND [CRITERION RUNS]
sample() {
    config=configs/$1 name=${1%.*}
    sheet=$scratch/$name.csv
    designkit "$3" -q -c "$config" -o "$sheet"
    designkit run -q -c "$config" -d "$sheet" --function "$2"
    for _ in $(seq "${5:-0}"); do
        designkit next-point "$4" -q -c "$config" -d "$sheet" --append >/dev/null
        designkit run -q -c "$config" -d "$sheet" --function "$2"
    done
    cp "$sheet" sample_data/
}

# picture CONFIG SHEET PLOT IMAGE
picture() {
    designkit evaluate -q -c "configs/$1" -d "$2" --plots "$scratch/$4" >/dev/null
    cp "$scratch/$4/$3.png" "docs/images/$4.png"
}

sample branin.yaml branin generate-lhd imspe 12
sample borehole.toml borehole generate-lhd
sample ishigami.yaml ishigami generate-lhd
sample sliced.yaml branin sliced-u
sample nested.yaml hwang generate-lhd
sample chen-1d.yaml chen-1d generate-lhd icmse 10
sample chen-2d.yaml chen-2d generate-lhd icmse 25
sample wang-1.yaml wang-1 generate-lhd smmd 20
sample wang-2.yaml wang-2 generate-lhd
sample calibration.yaml leatherman-kriging-50 combined-design
sample slider-crank.yaml slider-crank generate-lhd

picture branin.yaml sample_data/branin.csv y-surface branin
picture sliced.yaml sample_data/sliced.csv design sliced-u
picture nested.yaml sample_data/nested.csv design nested
picture chen-1d.yaml sample_data/chen-1d.csv y-surface chen-1d
picture chen-2d.yaml sample_data/chen-2d.csv y-surface chen-2d
picture wang-1.yaml sample_data/wang-1.csv inner-outputs wang-1
picture calibration.yaml sample_data/calibration.csv y-calibration calibration
picture slider-crank.yaml sample_data/slider-crank.csv velocity-curves slider-crank
designkit generate-lhd -q -c configs/mixture.yaml -o "$scratch/mixture.csv"
picture mixture.yaml "$scratch/mixture.csv" design mixture

designkit init -q "$scratch/reaction" --template optimize
designkit loop -q -c "$scratch/reaction/study.yaml" -d "$scratch/reaction.csv" --function reaction >/dev/null
designkit best -q -c "$scratch/reaction/study.yaml" -d "$scratch/reaction.csv" --plots "$scratch/best" >/dev/null
cp "$scratch/best/feasible-region.png" docs/images/
margin="-q -c configs/four-branch.yaml -d $scratch/four-branch.csv"
designkit loop $margin --function four-branch --criterion contour --initial 20 --budget 60 --batch 5 >/dev/null
designkit propagate $margin --plots "$scratch/tail" >/dev/null
cp "$scratch/tail/margin-distribution.png" docs/images/four-branch.png
cut -d, -f1-9 sample_data/borehole-screen.csv >"$scratch/screen.csv"
designkit run -q -c configs/borehole-screen.yaml -d "$scratch/screen.csv" --function borehole
python - "$scratch/screen.csv" >sample_data/borehole-screen.csv <<'END'
import sys, numpy, pandas
sheet = pandas.read_csv(sys.argv[1])
sheet["flow"] = (sheet["flow"] * numpy.random.default_rng(1).lognormal(0, 0.08, len(sheet))).round(1)
sheet.to_csv(sys.stdout, index=False)
END
designkit effects -q -c configs/borehole-screen.yaml -d sample_data/borehole-screen.csv --plots "$scratch/effects" >/dev/null
cp "$scratch/effects/flow-half-normal.png" docs/images/half-normal.png
cp "$scratch/effects/flow-effects.png" docs/images/effects.png
designkit init -q "$scratch/beam" --template reliable
beam="-q -c $scratch/beam/study.yaml -d $scratch/beam.csv"
designkit loop $beam --function cantilever >/dev/null
designkit best $beam --window --plots "$scratch/safe" >/dev/null
cp "$scratch/safe/feasible-region.png" docs/images/safe-design.png
