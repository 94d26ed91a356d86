"""The section in which a PET is chosen or opened, and its facts are shown and corrected.

self.pet = self.embed(PetInput, self.ui.pet_slot)
self.logic.curves(self.pet.node, ...)
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import qt
import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.scan_text import stated_values, summary
from PerspicaLib.core.settings import Settings
from PerspicaLib.core.suv_kinds import OTHER_SUVS
from PerspicaLib.files.dicom.choice import SeveralSeriesError
from PerspicaLib.files.paths import PathLike
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.scan_edits import scan_edits, set_scan_edits
from PerspicaLib.logic.views import show_loaded
from PerspicaLib.logic.volume_input import unedited_image
from PerspicaLib.logic.volumes import load_image_job, sequence_of, shown_volume
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text

if TYPE_CHECKING:
    from PerspicaLib.panel.base import PanelBase

_FILES = (
    "PET images (*.nii *.nii.gz *.nrrd *.nhdr *.mha *.mhd *.img *.hdr *.v *.hv *.mgz *.dcm *.ima "
    "*.zip);;All files (*)"
)


class PetInput(Section):
    """Edits are kept on the scan's node, where `image_from_node` finds them in every module."""

    ui_file = "PerspicaPetInput.ui"

    def __init__(self, panel: "PanelBase", suv: bool = True) -> None:
        """`suv` is whether the summary says what SUV lacks."""
        super().__init__(panel)
        self._suv = suv
        self._question: SeveralSeriesError | None = None
        self._shown: tuple[Any, ScanOverrides] | None = None

    @property
    def node(self) -> Any:
        """The chosen volume, or the proxy of the chosen sequence."""
        return self.selection.node

    @node.setter
    def node(self, node: Any) -> None:
        self.selection.node = shown_volume(node) if node else None

    def setup(self) -> None:
        ui = self.ui
        self.selection = self.bind_node(ui.pet, suggest=True)
        self.edits = self.bind_settings(ScanOverrides, omit=["flip"])
        self.on_edit(self.edits, self._keep_edits)
        self._flips = {axis: getattr(ui, f"flip_{axis}") for axis in "RAS"}
        for box in self._flips.values():
            self.on(box, "toggled(bool)", self._keep_flips)
        self.action(ui.open_file, self._ask_for_file)
        self.action(ui.open_folder, self._ask_for_folder)
        self.action(ui.open_series, self._open_series)
        self.action(ui.reset_details, self._reset)

    def open(self, path: PathLike, series: str | None = None) -> None:
        """Load a file or DICOM folder in the background and choose it, or ask which series."""
        job = load_image_job(path, series)

        def compute(progress: Progress) -> Any:
            try:
                return job.compute(progress)
            except SeveralSeriesError as question:
                return question

        def store(result: Any) -> Any:
            return result if isinstance(result, SeveralSeriesError) else job.store(result)

        self._question = None
        self.run(Job(job.title, compute, store), self._opened)

    def refresh(self) -> None:
        node = self.node
        owner = node and (sequence_of(node) or node)
        self.watch("scan", owner, [vtk.vtkCommand.ModifiedEvent])
        self.show_row("series_row", self._question is not None)
        self.ui.scan_details.enabled = node is not None and not self.panel.busy
        edits = scan_edits(node) if node else ScanOverrides()
        if self._shown != (owner, edits):
            self._shown = owner, edits
            self.edits.value = edits
            self.edits.show()
        for axis, box in self._flips.items():
            box.checked = axis in edits.flip
        show_text(self.ui.summary, self._show_facts(edits))

    def release(self) -> None:
        self._question = self._shown = None

    def check_settings(self) -> list[Settings]:
        """Also refuses edits that do not fit the scan, which therefore are not in force."""
        checked = super().check_settings()
        if self.node and self.edits.value != scan_edits(self.node):
            self.edits.value.restate(unedited_image(self.node))
        return checked

    def _show_facts(self, edits: ScanOverrides) -> str:
        """Fill the empty fields with the scan's own values, and return its summary."""
        stated, text = {}, ""
        try:
            if self.node:
                image = unedited_image(self.node)
                stated, text = stated_values(image), summary(edits.restate(image), suv=self._suv)
        except PerspicaError as error:
            text = str(error)
        for name in ("height_cm", "sex"):
            self.show_row(name, stated.get("voxel_units") in OTHER_SUVS)
        for name, control in self.edits.controls.items():
            if control.setting.choices:
                first = f"As in the file: {stated[name]}" if stated else "As in the file"
                control.widget.setItemText(0, first)
            else:
                control.widget.placeholderText = stated.get(name, "")
        return text

    def _keep_edits(self) -> None:
        if self.node:
            set_scan_edits(self.node, self.edits.value)

    def _keep_flips(self) -> None:
        flip = tuple(axis for axis, box in self._flips.items() if box.checked)
        set_scan_edits(self.node, scan_edits(self.node).replace(flip=flip))

    def _reset(self) -> None:
        self._shown = None
        set_scan_edits(self.node, ScanOverrides())

    def _ask_for_file(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, "Open PET", "", _FILES):
            self.open(path)

    def _ask_for_folder(self) -> None:
        if path := qt.QFileDialog.getExistingDirectory(self.widget, "Open DICOM folder"):
            self.open(path)

    def _open_series(self) -> None:
        if question := self._question:
            self.open(question.path, question.choices[self.ui.series.currentIndex].key)

    def _opened(self, result: Any) -> None:
        if not isinstance(result, SeveralSeriesError):
            self.node = result
            show_loaded([result])
            return
        self._question = result
        self.ui.series.clear()
        for choice in result.choices:
            self.ui.series.addItem(str(choice))
        modalities = [choice.modality for choice in result.choices]
        self.ui.series.currentIndex = modalities.index("PT") if "PT" in modalities else 0
        self.say(f"{Path(result.path).name} holds {len(modalities)} series. Choose one to open.")
