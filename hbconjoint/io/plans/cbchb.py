"""Turn a CBC/HB project file (.cbchb) into a plan for the same run."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import PureWindowsPath
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

from hbconjoint.io.plans.study_file import Plan
from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import read_table
from hbconjoint.io.text import path_of
from hbconjoint.io.xml_file import read_xml, text_at
from hbconjoint.study.errors import StudyError, listing

_T = TypeVar("_T")
_FILE_TYPES = {"SingleCSV": "single", "DualCSV": "dual", "Cho": "text", "Chs": "text"}
_NONE_TYPES = {"NotPresent": False, "Traditional": True}
_CODINGS = {"Effects": "effects", "EffectsTail": "effects", "DummyTail": "dummy", "Dummy": "dummy"}
_METHODS = {
    "PartWorth": "part_worth",
    "Linear": "linear",
    "LogLinear": "loglinear",
    "UserSpecified": "coded",
    "Excluded": "excluded",
}
_COMPARATORS = {
    "Equal": "=",
    "NotEqual": "!=",
    "LessThan": "<",
    "LessThanOrEqual": "<=",
    "GreaterThan": ">",
    "GreaterThanOrEqual": ">=",
}


def read_project(path: str | PathLike) -> Plan:
    """The plan that repeats a project's run, with Sawtooth's sampler and its settings.

    A setting whose layout or meaning is not known is refused by name.
    """
    project = _Project(path)
    project.refuse_unknown_parts()
    labels, kinds = project.attributes()
    data = project.data() | {"labels": labels}
    if excluded := kinds.pop("excluded", []):
        data["attributes"] = [name for name in labels if name not in excluded]
    model = kinds | project.model() | project.upper_level()
    sections = {"data": data, "model": model, "fit": project.fit()}
    return {"product": "cbc"} | {
        name: {keyword: value for keyword, value in section.items() if value not in (None, [])}
        for name, section in sections.items()
    }


class _Project:
    def __init__(self, path: str | PathLike) -> None:
        self.path = path_of(path)
        self.root = read_xml(self.path)
        if not self.root.tag.startswith("CBCHBProjectParams"):
            raise StudyError(
                f"{self.path.name} is not a CBC/HB project: it holds <{self.root.tag}>."
            )

    def _unknown(self, what: str, option: str) -> StudyError:
        return StudyError(
            f"{self.path.name} uses {what}, and how CBC/HB records that is not known. Run the data "
            f"file with `hbconjoint cbc` instead, and give {option} there."
        )

    def _one_of(self, element: Element, place: str, known: Mapping[str, _T], option: str) -> _T:
        given = text_at(element, place)
        for name, meaning in known.items():
            if key(name) == key(given):
                return meaning
        raise self._unknown(f"the {place.rpartition('/')[2]} {given!r}", option)

    def _number(self, element: Element, place: str) -> float | None:
        text = text_at(element, place)
        try:
            number = float(text) if text else None
        except ValueError:
            number = math.nan
        if number is not None and not math.isfinite(number):
            raise StudyError(f"{self.path.name}: {place} is {text!r}. Make it a number.")
        return int(number) if number is not None and number.is_integer() else number

    def _setting(self, name: str) -> float | None:
        return self._number(self.root, f"{name}/Value")

    def _is(self, place: str, default: bool = False, element: Element | None = None) -> bool:
        text = text_at(self.root if element is None else element, place).casefold()
        if text not in ("", "true", "false", "1", "0"):
            raise StudyError(f"{self.path.name}: {place} is {text!r}. Make it true or false.")
        return text in ("true", "1") if text else default

    def _file(self, place: str) -> str:
        """A file that the project names, or else its namesake beside the project."""
        named = PureWindowsPath(text_at(self.root, place))
        for candidate in (self.path.parent / named.as_posix(), self.path.parent / named.name):
            if len(str(candidate)) < 255 and candidate.is_file():
                return str(candidate)
        raise StudyError(
            f"{self.path.name}: its {place.rpartition('/')[2]}, {named.name!r}, was not found. Put "
            "it in the project's folder."
        )

    def refuse_unknown_parts(self) -> None:
        root = self.root
        if root.find("AttributeTable/Interactions/*") is not None:
            raise self._unknown("interactions", "--interactions")
        has_constraints = root.find("ConstraintList/Constraints/*") is not None
        if self._is("ConstraintList/Enabled") and has_constraints:
            raise self._unknown("constraints", "--constraints")
        if self._is("PriorCovarianceMatrix/Enabled"):
            raise self._unknown("a custom prior covariance", "--prior-covariance")
        if text_at(root, "BestWorstTaskType"):
            self._one_of(root, "BestWorstTaskType", {"BestAndWorst": True}, "the answers to use")

    def data(self) -> dict[str, Any]:
        kind = self._one_of(self.root, "CBCData/DataFileType", _FILE_TYPES, "the file")
        none = self._one_of(self.root, "CBCData/NoneType", _NONE_TYPES, "--none or --buy")
        source = self._file("CBCData/DataFile")
        if kind == "text":
            return {"source": source}
        if kind == "dual":
            return {"source": self._file("CBCData/RespondentFile"), "design": source, "none": none}
        names = read_table(source).names
        if len(names) < 5:
            raise StudyError(f"{source} needs respondent, task, concept, attributes and response.")
        roles = dict(zip(("respondent", "task", "concept", "answer"), [*names[:3], names[-1]]))
        return {"source": source, **roles, "none": none}

    def attributes(self) -> tuple[dict[str, list], dict[str, Any]]:
        """Each attribute's levels, and the attributes of each kind."""
        labels: dict[str, list] = {}
        kinds: dict[str, Any] = {}
        for attribute in self.root.iterfind("AttributeTable/Attributes/Attribute"):
            name = text_at(attribute, "Label")
            kind = self._one_of(attribute, "CodingMethod", _METHODS, "each attribute's coding")
            if text_at(attribute, "RankOrder"):
                self._one_of(attribute, "RankOrder", {"None": None}, "--constraints")
            if not name or name in labels:
                raise StudyError(f"{self.path.name}: each attribute needs a label of its own.")
            levels = [] if kind in ("coded", "excluded") else attribute.findall("Levels/*")
            labels[name] = [self._level(level, kind) for level in levels]
            kinds.setdefault(kind, []).append(name)
        if not labels:
            raise StudyError(f"{self.path.name} lists no attributes. Save it again from CBC/HB.")
        return labels, kinds

    def _level(self, level: Element, kind: str) -> object:
        label, value = text_at(level, "Label"), self._number(level, "Value")
        return label if kind == "part_worth" or value is None else [label, value]

    def model(self) -> dict[str, Any]:
        tasks = enumerate(self.root.iterfind("CBCData/TaskInfoList/ChoiceTaskListItem"), 1)
        return {
            "coding": self._one_of(self.root, "VariableCoding", _CODINGS, "--coding"),
            "exclude": [i for i, task in tasks if not self._is("IncludeTask", True, task)],
            "task_weight": self._setting("TaskWeight"),
            "estimate_none": self._is("EstimateNoneIfPresent/Value", True),
            "prior_variance": self._setting("PriorVariance"),
            "prior_df": self._setting("PriorDegreesOfFreedom"),
        }

    def upper_level(self) -> dict[str, Any]:
        has_covariates = bool(text_at(self.root, "AlphaMatrix/Type")) and self._one_of(
            self.root, "AlphaMatrix/Type", {"Default": False, "Covariates": True}, "--prior-mean"
        )
        filters = self.root.findall("RespondentFilterList/Filters/RespondentFilter")
        filters = filters if self._is("RespondentFilterList/Enabled") else []
        if not has_covariates and not filters:
            return {}
        file = self._file("DemographicData/DemographicsFile")
        names = read_table(file).names
        variables = self.root.findall("AlphaMatrix/Covariates/*") if has_covariates else []
        types = {"Categorical": "categorical_covariates", "Continuous": "continuous_covariates"}
        options: dict[str, Any] = {"demographics": file, "covariates": []}
        for number, variable in enumerate(variables, 1):
            if self._is("Include", element=variable):
                label = text_at(variable, "Label")
                name = label if label in names[1:] else self._variable(names, number)
                options["covariates"].append(name)
                kind = self._one_of(variable, "Type", types, "--covariates")
                options.setdefault(kind, []).append(name)
        return options | {"filters": [self._filter(names, rule) for rule in filters]}

    def _filter(self, names: list[str], rule: Element) -> str:
        name = self._variable(names, self._number(rule, "Variable"))
        sign = self._one_of(rule, "Comparator", _COMPARATORS, "--filters")
        return f"{name} {sign} {text_at(rule, 'CompareValue')}"

    def _variable(self, names: list[str], number: float | None) -> str:
        """Variables are counted from the column after the id."""
        if not isinstance(number, int) or not 0 < number < len(names):
            raise StudyError(
                f"{self.path.name} refers to demographic variable {number}, but the file has "
                f"{listing(names[1:])}. Check that it is the right file."
            )
        return names[number]

    def fit(self) -> dict[str, Any]:
        draws, saves = self._setting("NumSavedDraws"), self._is("SaveDraws/Value")
        return {
            "sampler": "sawtooth",
            "burn_in": self._setting("NumBurnInIterations"),
            "draws": draws,
            "thin": self._setting("SkipDraw") if saves else None,  # it applies to saved draws only
            "save_draws": (draws or True) if saves else None,
            "log_every": self._setting("SkipLog"),
            "target_acceptance": self._setting("TargetAcceptance"),
            "seed": self._setting("RandomSeed") or None,
        }
