"""A reader study in the scene. Its table of answers holds all its state, so it can be resumed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from AnatomyMAPLib.core.reader import (
    HIT_RANGE_MM,
    HIT_RANGES_MM,
    METHODS,
    Cases,
    Trial,
    plan_trials,
    score,
)
from AnatomyMAPLib.core.settings import ReaderSettings
from AnatomyMAPLib.core.synthetic import generated_slab
from AnatomyMAPLib.logic.tissues import Tissues, read_tissues
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.records import get_json, set_json, set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.tables import write_table
from PerspicaLib.logic.volumes import node_from_image

STATE_ATTRIBUTE = "AnatomyMAP.ReaderStudy"
FEEDBACK_EVERY = 10

_FORMAT = 1
_WINDOW = 130  # Grey matter is 100. One window for all cases, so that none gives itself away.


class ReaderStudy:
    """Keeps `trial` in its volume nodes until `answer` is called. `answers` is its table."""

    def __init__(self, answers: Any, cases: Cases) -> None:
        state = get_json(answers, STATE_ATTRIBUTE)
        self.answers, self._cases = answers, cases
        self._settings = ReaderSettings.from_json(state["settings"])
        self._trials = plan_trials(self._settings)
        self._clicks: list[Any] = state["clicks"]
        self._smoothing = 0.0
        self._image: Volume | None = None
        self._show("mr", "Reader study MR", cases.mr)
        self._update()

    @property
    def trial(self) -> Trial | None:
        """The case on show, or `None` when all are done."""
        return next(iter(self._trials[len(self._clicks) :]), None)

    @property
    def position(self) -> tuple[int, int]:
        """The number of cases done, and of all."""
        return len(self._clicks), len(self._trials)

    @property
    def sites(self) -> np.ndarray:
        """The centres of all possible lesions, in RAS."""
        return self._cases.centres * (1, 1, 0)

    @property
    def feedback(self) -> str:
        """The hits among the last ten answers, after every tenth."""
        answered = self._answered()
        last = self._trials[len(self._clicks) - 1]
        own = [distance for trial, distance in answered if trial.method == last.method]
        if not own or not last.contrast or len(own) % FEEDBACK_EVERY:
            return ""
        hits = sum(distance <= HIT_RANGE_MM for distance in own[-FEEDBACK_EVERY:])
        return f"{hits} of the last {FEEDBACK_EVERY} were within {HIT_RANGE_MM} mm."

    def node(self, role: str) -> Any:
        """The volume "mr", "case" or "grey", or the table "by_hit_range" or "by_contrast"."""
        return self.answers.GetNodeReference(role)

    def smooth(self, fwhm: float) -> None:
        """Filter the ML cases, this one and those to come. A-MAP's are shown as they are."""
        self._smoothing = fwhm
        if self.trial and self._image:
            width = fwhm if self.trial.method == "ML" else 0
            voxels = blur(self._image.array, (width, width, 0), self._image.grid)
            self._show("case", "Reader study case", self._image.replace(voxels=voxels))

    def answer(self, click: Sequence[float] | None = None) -> None:
        """Take the reader's click in RAS, and go on. A training case needs none."""
        if self.trial is None:
            raise PerspicaError("The reader study is finished. Start a new one.")
        if self.trial.contrast and click is None:
            raise PerspicaError("This case has a lesion. Click where it most likely is.")
        smoothing = self._smoothing if self.trial.method == "ML" else 0
        place = None if click is None else [float(click[0]), float(click[1]), smoothing]
        self._clicks.append(place if self.trial.contrast else None)
        state = get_json(self.answers, STATE_ATTRIBUTE)
        set_json(self.answers, STATE_ATTRIBUTE, {**state, "clicks": self._clicks})
        self._update()

    def _answered(self) -> list[tuple[Trial, float]]:
        pairs = zip(self._trials, self._clicks, strict=False)
        return [(trial, self._cases.distance(trial, click)) for trial, click in pairs if click]

    def _update(self) -> None:
        self._write_tables()
        if self.trial:
            self._image, grey = self._cases.images(self.trial, len(self._clicks))
            blank = self._image.replace(voxels=np.zeros_like(self._image.array))
            self._show("grey", "Reader study grey matter", grey or blank)
            self.smooth(self._smoothing)

    def _show(self, role: str, name: str, volume: Volume) -> None:
        old = self.node(role)
        node = node_from_image(volume, name, output=old)
        if old is None:
            self.answers.SetNodeReferenceID(role, node.GetID())
            node.GetDisplayNode().SetAutoWindowLevel(False)
            node.GetDisplayNode().SetWindowLevelMinMax(0, _WINDOW)

    def _write_tables(self) -> None:
        answered = self._answered()
        clicks = np.reshape([click for click in self._clicks if click], (-1, 3))
        columns = {
            "method": np.array([trial.method for trial, _ in answered], str),
            "contrast_percent": [100 * trial.contrast for trial, _ in answered],
            "site": [trial.site + 1 for trial, _ in answered],
            **dict(zip(("click_r", "click_a", "smoothing_mm"), clicks.T, strict=True)),
            "distance_mm": [distance for _, distance in answered],
        }
        write_table(self.answers, columns)
        levels = sorted({trial.contrast for trial in self._trials} - {0}, reverse=True)
        by_range = {m: [score(answered, m, h) for h in HIT_RANGES_MM] for m in METHODS}
        by_level = {m: [score(answered, m, HIT_RANGE_MM, c) for c in levels] for m in METHODS}
        self._write_scores("by_hit_range", {"hit_range_mm": HIT_RANGES_MM, **by_range})
        self._write_scores("by_contrast", {"contrast_percent": 100 * np.array(levels), **by_level})

    def _write_scores(self, role: str, columns: dict[str, Any]) -> None:
        name = f"{self.answers.GetName()} {role.replace('_', ' ')}"
        table = self.node(role) or add_node("vtkMRMLTableNode", name)
        self.answers.SetNodeReferenceID(role, table.GetID())
        write_table(table, columns, dict.fromkeys(METHODS, "%"))


def start_job(tissues: Tissues | None, settings: ReaderSettings) -> Job[ReaderStudy]:
    inputs = {role: node for role, node in (tissues.inputs if tissues else {}).items() if node}

    def new_table() -> Any:
        table = add_node("vtkMRMLTableNode", "Reader study")
        for role, node in inputs.items():
            table.SetNodeReferenceID(role, node.GetID())
        state = {"format": _FORMAT, "settings": settings.to_json(), "inputs": list(inputs)}
        set_json(table, STATE_ATTRIBUTE, {**state, "clicks": []})
        set_record(table, Record("amap reader study", inputs, settings))
        return table

    return _job(tissues, settings, new_table, list(inputs.values()))


def resume_job(answers: Any) -> Job[ReaderStudy]:
    state = get_json(answers, STATE_ATTRIBUTE)
    if not state:
        raise PerspicaError(f"'{answers.GetName()}' is not a reader study's table of answers.")
    if state["format"] > _FORMAT:
        raise PerspicaError(f"'{answers.GetName()}' comes from a later release. Update Perspica.")
    inputs = {role: answers.GetNodeReference(role) for role in state["inputs"]}
    if not all(inputs.values()):
        raise PerspicaError("This study's tissue maps are no longer in the scene. Start a new one.")
    settings = ReaderSettings.from_json(state["settings"])
    return _job(Tissues(**inputs) if inputs else None, settings, lambda: answers, [answers])


def _job(
    tissues: Tissues | None, settings: ReaderSettings, table: Callable[[], Any], nodes: list[Any]
) -> Job[ReaderStudy]:
    anatomy = read_tissues(tissues) if tissues else lambda: generated_slab(settings.level, 2)

    def compute(progress: Progress) -> Cases:
        return Cases(anatomy(), settings, progress)

    return Job("Preparing the cases", compute, lambda cases: ReaderStudy(table(), cases), nodes)
