"""Saving a run as it goes, and making sure that it is the same run that resumes."""

import hashlib
import time
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hbconjoint.io.folder import check_writable
from hbconjoint.io.results.store import read_checkpoint, write_checkpoint
from hbconjoint.samplers.runner import Runner
from hbconjoint.samplers.settings import Settings
from hbconjoint.study.errors import StudyError, warn
from hbconjoint.study.study import Study

_FIXED = ("sampler", "chains", "burn_in", "thin", "save_draws", "target_acceptance", "log_every")
_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0
_WAIT_PER_SAVE = 30  # times a save's own duration, so that saving stays a small part of the run


class AnotherRun(StudyError):
    """A checkpoint stems from other data or settings."""


class Checkpoint:
    """The file of one run. Saves come after 1, 2, 4, ... seconds, and then every minute."""

    def __init__(self, path: Path, study: Study) -> None:
        check_writable(path.parent)
        self.path, self._fingerprints = path, _fingerprints(study)
        self.saved = read_checkpoint(path) if path.exists() else None
        self.study = study
        if self.saved and study.covariates.lone is not None:
            # The first release did not narrow a rare category's prior, so neither do its runs.
            earlier = replace(study, covariates=replace(study.covariates, lone=None))
            if self.saved["study"] == (fingerprints := _fingerprints(earlier)):
                note = warn(f"{path} goes on under the wide prior for rare categories that it had.")
                self.study = replace(earlier, notes=(*study.notes, note))
                self._fingerprints = fingerprints
        self._wait, self._last, self._has_warned = _FIRST_WAIT, time.monotonic(), False

    def reconcile(self, settings: Settings) -> Settings:
        """The settings to resume with: the saved seed, unless one was given."""
        if self.saved is None:
            return settings
        before = self.saved["settings"]
        if "seed" not in settings.given:
            settings = replace(settings, seed=before["seed"])
        changed = [
            x for x, digest in self._fingerprints.items() if self.saved["study"][x] != digest
        ]
        # Other people or another coding change all that follows, so only the first is named.
        differences = [f"the {part} changed" for part in changed[:1]] + [
            f"{name} was {before[name]}, and is now {now}"
            for name, now in _fixed(settings).items()
            if before[name] != now
        ]
        if differences:
            raise AnotherRun(
                f"{self.path} belongs to another run: {'; '.join(differences)}. Start afresh with "
                "another checkpoint or folder, or resume with the same data and settings."
            )
        return settings

    def save(self, runner: Runner) -> bool:
        """Whether it was saved. A refusal, as from a virus scanner, is no reason to end the run."""
        identity = {"study": self._fingerprints, "settings": _fixed(runner.settings)}
        for pause in (0, 0.2, 0.5):
            time.sleep(pause)
            try:
                write_checkpoint(identity | {"run": runner.snapshot()}, self.path)
                return True
            except StudyError as error:
                refusal = error
        if not self._has_warned:
            warn(
                f"{refusal} The run goes on, but its progress since the last checkpoint is unsaved."
            )
            self._has_warned = True
        return False

    def save_if_due(self, runner: Runner) -> None:
        started = time.monotonic()
        if started - self._last >= self._wait:
            self.save(runner)
            self._last = time.monotonic()
            usual = min(2 * self._wait, _LONGEST_WAIT)
            self._wait = max(usual, _WAIT_PER_SAVE * (self._last - started))


def _fixed(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in ("seed", *_FIXED)}


def _fingerprints(study: Study) -> dict[str, str]:
    # Without their later fields, these two have the digests that the first release gave them.
    prior, covariates = study.prior, study.covariates
    plain = covariates.names, covariates.values
    fixed = prior.covariance, prior.df, prior.mean, prior.mean_variance
    parts = {
        "respondents": study.respondents.tolist(),
        "attributes or their coding": [study.product, *study.coding.parameters],
        "answers or holdouts": study.rows,
        "prior": prior if prior.is_learned else fixed,
        "covariates": plain if covariates.lone is None else covariates,
        "constraints": (study.ties, study.orders),
    }
    return {name: _digest(part) for name, part in parts.items()}


def _digest(value: Any) -> str:
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        value = [_digest(item) for item in value]
    if not isinstance(value, np.ndarray):
        return hashlib.sha256(repr(value).encode()).hexdigest()
    if value.dtype.kind not in "biuf":
        return _digest(value.tolist())
    # Another machine's linear algebra may differ in the last digits, and in the sign of zero.
    rounded = value.astype(np.float32).round(6) + np.float32(0)
    return hashlib.sha256(np.ascontiguousarray(rounded).tobytes()).hexdigest()
