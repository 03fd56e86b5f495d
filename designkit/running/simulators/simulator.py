"""The two ways to give a simulator: a plain command, or the config's section with a folder for each run."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from designkit.errors import InputError, listing
from designkit.files.numbers import PLAIN, format_number
from designkit.messages import log
from designkit.running.simulators.command import Command
from designkit.running.simulators.placeholders import LABELS, Placeholder, Values
from designkit.running.simulators.template import Template
from designkit.study.factor import PROPOSED_DIGITS
from designkit.study.measured import as_outputs
from designkit.study.response import Response
from designkit.study.simulator import InputFile
from designkit.study.study import Study

_NOTABLE_ROUNDING = 1e-3  # of a factor's range


class Simulator:
    def __init__(
        self, study: Study, command: str | Sequence[str] | None, runs_here: bool, given: Sequence[str] = ()
    ) -> None:
        """Without a `command`, it is the config's. It may be told the results `given`, if it is an outer layer."""
        self.study, self.options = study, study.simulator if command is None else None
        self.templates: list[Template] = []
        self.copy: Sequence[InputFile] = ()
        self._rounded: set[str] = set()
        names, provided = [*(factor.name for factor in study.factors), *LABELS, *given], []
        if self.options is None:
            self.command = Command("" if command is None else command, names, "--command")
        else:
            self.command = Command(self.options.command, names, "the simulator's command", doubled=True)
            self.templates, self.copy = [Template(each, names) for each in self.options.templates], self.options.copy
            if missing := [each.source for each in self.copy if not each.source.exists()]:
                raise InputError(f"the simulator is to be given a copy of {missing[0]}, which does not exist.")
            provided = [each.name for each in (*self.options.templates, *self.copy)]
            self.command.anchor(self.options.home, provided)
            if unused := [f.name for f in study.factors if not (given or f.measured or self.uses(f.name))]:
                log.warning(f"The simulator is never told {listing(unused)}. Put {{{{{unused[0]}}}}} in a template.")
        if runs_here:
            self.command.check_program(provided)

    @property
    def has_folders(self) -> bool:
        return self.options is not None

    @property
    def output_files(self) -> list[str]:
        if not self.options:
            return []
        read = [*self.options.outputs.values(), *(sign.where for sign in self.options.complete)]
        return [output.file for output in read if output.file]

    @property
    def placeholders(self) -> set[Placeholder]:
        return {*self.command.placeholders, *(each for file in self.templates for each in file.text.placeholders)}

    def uses(self, name: str) -> bool:
        return any(each.name == name for each in self.placeholders)

    def check_folders(self, folders: Path) -> None:
        for each in self.copy:
            if folders.resolve().is_relative_to(each.source.resolve()):
                raise InputError(f"the simulator is to be given a copy of {each.source}, but the runs are inside it.")

    def check_ranges(self) -> None:
        """Refuses a template that cannot take every value that a loop might choose."""
        for factor in self.study.factors:
            if factor.is_text:
                texts = [str(level) for level in factor.levels]
            else:
                inside = factor.decode(
                    np.array([0, 1 / math.pi, 1]), PROPOSED_DIGITS
                )  # the second has all the digits that it can
                texts = [format_number(value) for value in (*map(float, factor.levels), *inside)]
            for template, text in itertools.product(self.templates, texts):
                template.check({factor.name: text})

    def check(self, values: Values) -> None:
        """Whether a row's values can be passed on."""
        if empty := [f.name for f in self.study.factors if f.measured and self.uses(f.name) and not values[f.name]]:
            raise InputError(
                f"the simulator is to be told {empty[0]}, but it is measured and run {values['run']} has no value. "
                "Type it in first, or make it role: random, so that designs set it."
            )
        self.command.arguments(values)
        for template in self.templates:
            template.check(values)
        factors = {factor.name: factor for factor in self.study.factors if factor.has_range and not factor.is_text}
        for each in self.placeholders:
            shown, exact = each.filled(values).strip(), values[each.name]
            if each.name in factors.keys() - self._rounded and PLAIN.fullmatch(shown):
                factor = factors[each.name]
                if abs(float(shown) - float(exact)) > _NOTABLE_ROUNDING * (
                    float(exact) if factor.log else factor.high - factor.low
                ):
                    self._rounded.add(each.name)
                    log.warning(
                        f"The format '{each.form}' passes on {shown} where the sheet has {each.name} = {exact}. "
                        "Use more digits, or give the factor a step."
                    )


def measured_outputs(study: Study) -> tuple[Response, ...]:
    """The measured factors that are among the outputs of the config's simulator."""
    return tuple(each for each in as_outputs(study.factors) if study.simulator and each.name in study.simulator.outputs)


def simulated_responses(study: Study, responses: Sequence[Response]) -> list[Response]:
    """Those of them that the config's simulator gives. The rest may come from elsewhere."""
    outputs = study.simulator.outputs if study.simulator else {}
    given = [response for response in responses if not outputs or response.name in outputs]
    if others := [response.name for response in responses if response not in given]:
        if not given:
            raise InputError(f"the simulator's outputs do not include {listing(others)}. Add it there.")
        log.warning(f"The simulator's outputs do not include {listing(others)}, so those cells stay empty.")
    return given
