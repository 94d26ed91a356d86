"""The Readers tab."""

from typing import Any

from AnatomyMAPLib.core.settings import ReaderSettings
from AnatomyMAPLib.logic import Tissues
from AnatomyMAPLib.logic.reader import STATE_ATTRIBUTE, ReaderStudy
from AnatomyMAPLib.logic.reading_room import ReadingRoom
from AnatomyMAPLib.panel.choices import ReaderChoice
from AnatomyMAPLib.panel.main import Main
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import in_scene
from PerspicaLib.logic.views import show_table
from PerspicaLib.panel.section import Section


class Readers(Section):
    ui_file = "AnatomyMAPReaders.ui"
    title = "Readers"

    def setup(self) -> None:
        ui = self.ui
        self.study: ReaderStudy | None = None
        self.room: ReadingRoom | None = None
        self.choice = self.bind_settings(ReaderChoice)
        self.settings = self.bind_settings(
            ReaderSettings, prefix="reader_", rest=ui.reader_advanced
        )
        ui.reader_level.placeholderText = "the middle"
        ui.answers.addAttribute("vtkMRMLTableNode", STATE_ATTRIBUTE)
        self.answers = self.bind_node(ui.answers, suggest=True)
        self.action(ui.start_reading, self._start, lambda: self._tissues() and "")
        self.action(ui.resume_reading, self._resume)
        self.action(ui.next_case, lambda: self._answer(None))
        self.action(ui.pause_reading, self.release)
        self.action(ui.show_scores, self._show_scores)
        self.on_edit(self.choice, self._smooth)
        # Polled, because a point must not be removed while Slicer is still placing it.
        self._poll = self.timer(50, self._take_click)

    def refresh(self) -> None:
        trial = self.study.trial if self.study else None
        self.show_row("reader_group", trial is None)
        self.show_row("reading_group", trial is not None or self.answers.node is not None)
        self.show_row("answers", trial is None)
        self.show_row("answer_buttons", trial is None)
        self.show_row("instruction", trial is not None)
        self.show_row("reading_buttons", trial is not None)
        self.show_row("ml_smoothing", trial is not None and trial.method == "ML")
        self.show_row("next_case", trial is not None and not trial.contrast)
        if self.study and trial:
            done, total = self.study.position
            task = "Click the centre of the one region of low grey matter activity."
            if not trial.contrast:
                task = (
                    "Training, with no lesion: get used to the noise. Dots show where one may be."
                )
            self.ui.instruction.text = f"{trial.method}, case {done + 1} of {total}. {task}"

    def exit(self) -> None:
        self.release()

    def release(self) -> None:
        self._poll.stop()
        if self.room:
            self.room.close()
        self.study = self.room = None

    def _tissues(self) -> Tissues | None:
        generated = self.choice.value.reader_brain == "generated"
        return None if generated else self.panel.section(Main).anatomy.tissues

    def _start(self) -> None:
        self.run(
            self.logic.start_reader_study_job(self._tissues(), self.settings.value), self._open
        )

    def _resume(self) -> None:
        self.run(self.logic.resume_reader_study_job(self.answers.node), self._open)

    def _open(self, study: ReaderStudy) -> None:
        self.study, self.answers.node = study, study.answers
        self.room = ReadingRoom(study)
        self._smooth()
        self._poll.start()
        self._show_case()

    def _smooth(self) -> None:
        if self.study:
            self.study.smooth(self.choice.value.ml_smoothing)

    def _take_click(self) -> None:
        assert self.study is not None
        assert self.room is not None
        if not in_scene(self.study.answers):
            self.release()
            self.panel.refresh()
        elif click := self.room.take_click():
            self.attempt(lambda: self._answer(click))

    def _answer(self, click: Any) -> None:
        assert self.study is not None
        self.study.answer(click)
        self.say(self.study.feedback)
        self._show_case()

    def _show_case(self) -> None:
        assert self.study is not None
        assert self.room is not None
        if self.study.trial:
            self.room.show()
        else:
            self.release()
            self._show_scores()
            self.say("The study is finished. The table gives the percentage of hits.")

    def _show_scores(self) -> None:
        if not (scores := self.answers.node.GetNodeReference("by_hit_range")):
            raise PerspicaError("This study's scores were deleted. Resume it to get them back.")
        show_table(scores)
