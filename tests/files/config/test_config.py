import json

import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import designkit

YAML = "factors:\n  on: {low: 1e-4, high: 010, scale: log}\n  é: [0, 1]\nseed: 3\n"
YAML += "generate-lhd: {runs: 4, method: random}\n"
TOML = 'seed = 3\n[factors]\non = {low = 1e-4, high = 10, scale = "log"}\n"é" = [0, 1]\n'
TOML += '[generate-lhd]\nruns = 4\nmethod = "random"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("s.yaml", YAML), ("s.toml", TOML), ("s.yml", YAML.replace("  ", "\t").replace("\n", " \r\n"))]
)
def test_every_form_of_a_config_gives_the_same_design(dk, encoding, name, text):
    dk.write("clean.yaml", YAML)
    assert designkit.load_study("clean.yaml").factors[0].high == 10
    dk.write(name, text.encode(encoding))
    assert dk(f"generate-lhd -c {name}").stdout == dk("generate-lhd -c clean.yaml").stdout


def test_flags_win_over_the_config_and_sections_reach_subcommands(dk):
    dk.write("s.yaml", YAML + "next-point: {runs: 3, maxpro: {runs: 2}, smmd: {no_pca: yes}}\n")
    assert len(dk.table("generate-lhd -c s.yaml -n 7 -o -")) == 7 and len(dk.table("next-point maxpro -c s.yaml")) == 2


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.yaml", "factors:\n  a: {low: 0, hihg: 1}\n", ["s.yaml, line 2", "'high'"]),
        ("s.yaml", "factors:\n  a: [0, 1]\n  a: [0, 2]\n", ["line 3", "repeated"]),
        ("s.yaml", "factors: {a: [0, 1]}\nfit-gp: {kernal: auto}\n", ["line 2", "'kernel'"]),
        ("s.yaml", "factors: {a: [0, 1]}\ngenerate-lhd: {method: best}\n", ["line 2", "maximin"]),
        ("s.yaml", "factors: {a: [0,5, 1,5]}\n", ["point for decimals"]),
        ("s.yaml", "factors: {a: [2, 1]}\n", ["greater than low"]),
        ("s.yaml", "factors: {y: [0, 1]}\n", ["names two"]),
        ("s.yaml", "factors: {a: {low: 0, high: 1, scale: log}}\n", ["greater than 0"]),
        ("s.yaml", "factors: {a: [0, 1]}\nconstraints:\n  - b < 1\n", ["line 3", "'b' is not a factor"]),
        ("s.toml", "[factors.a]\nlow = 0\nhihg = 1\n", ["s.toml, line 3", "'high'"]),
        ("s.toml", "[factors]\na = [0, 1]\na = [0, 2]\n", ["line 3"]),
        ("s.yaml", "", ["needs 'factors'"]),
        ("s.yaml", "a: " + "[" * 5000, ["nesting"]),
        ("s.toml", "a = " + "[" * 5000, ["nesting"]),
        (
            "s.yaml",
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            ["too many values"],
        ),
        ("s.yaml", "#" * 1_000_001, ["too many bytes"]),
        ("s.yaml", "factors:\n" + "".join(f"  x{k}: [0, 1]\n" for k in range(201)), ["too many factors"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_are_named(dk, name, text, words):
    dk.write(name, text)
    message = dk.refusal(f"generate-lhd -c {name} -n 3")
    assert all(word in message for word in words), message


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*ml")), ids=lambda path: path.name)
def test_example_configs_load_and_survive_as_plain_data(dk, path):
    study = designkit.load_study(path)
    assert designkit.load_study(json.loads(json.dumps(study.config))) == study
    assert len(dk.table(f"next-point maxpro -c {path} -n 1")) == 1


NAMES = "low high step levels scale role distribution mean sd mode ordered unit column"
NAMES += " noise times transform censor_above start stop"
KEYS = st.sampled_from(NAMES.split())
ATOMS = st.sampled_from(
    [
        0,
        1,
        -1,
        0.5,
        1e-90,
        1e90,
        1e300,
        "log",
        "normal",
        "lognormal",
        "triangular",
        "calibration",
        "none",
        "",
        "x",
        None,
        True,
    ]
)
VALUES = st.recursive(
    ATOMS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3), max_leaves=4
)


@given(st.dictionaries(KEYS, VALUES, max_size=2), st.dictionaries(KEYS, VALUES, max_size=1), st.booleans())
def test_any_config_gives_a_design_or_a_refusal(dk, factor, response, ranged):
    dk.write(
        "s.yaml", {"factors": {"a": ({"low": 0.1, "high": 2} if ranged else {}) | factor}, "responses": {"y": response}}
    )
    assert "nan" not in dk("generate-lhd -c s.yaml -n 3 --method random --seed 0", status=(0, 2)).stdout


@given(
    st.sampled_from([("s.yaml", YAML), ("s.toml", TOML)]),
    st.integers(0, 120),
    st.integers(0, 4),
    st.binary(max_size=3) | st.sampled_from([b"*a", b"&a ", b"? ", b"!!", b"<<: ", b"\n---\n"]),
)
def test_any_damaged_config_gives_a_design_or_a_refusal(dk, original, at, cut, junk):
    name, data = original[0], original[1].encode()
    dk.write(name, data[:at] + junk + data[at + cut :])
    result = dk(f"generate-lhd -c {name} -n 2 --method random", status=(0, 2))
    assert result.stdout or "Error" in result.stderr
