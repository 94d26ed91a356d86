"""The Live tab's remote commands to a PlusServer."""

import re
from concurrent.futures import Future

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.panel.section import Section
from TrackedUSLib.core.igtl.remote import Reply

_VOLUME = ("VolumeReconstructorDeviceId",)
_OUTPUT = (*_VOLUME, "OutputVolFilename", "OutputVolDeviceName")
_REGION = ("OutputSpacing", "OutputOrigin", "OutputExtent")
_ATTRIBUTES = {
    "Version": (),
    "RequestDeviceIds": ("DeviceType",),
    "RequestChannelIds": (),
    "StartRecording": ("CaptureDeviceId", "OutputFilename", "EnableCompression"),
    "SuspendRecording": ("CaptureDeviceId",),
    "ResumeRecording": ("CaptureDeviceId",),
    "StopRecording": ("CaptureDeviceId", "OutputFilename"),
    "StartVolumeReconstruction": (*_OUTPUT, *_REGION),
    "SuspendVolumeReconstruction": _VOLUME,
    "ResumeVolumeReconstruction": _VOLUME,
    "GetVolumeReconstructionSnapshot": (*_OUTPUT, "ApplyHoleFilling"),
    "StopVolumeReconstruction": _OUTPUT,
    "ReconstructVolume": ("InputSeqFilename", *_OUTPUT, *_REGION),
    "GetTransform": ("TransformName",),
    "UpdateTransform": ("TransformName", "TransformValue", "TransformPersistent"),
    "SaveConfig": ("Filename",),
}
_LINE = re.compile(r"\s*([A-Za-z_][\w.-]*)\s*=\s*(.*?)\s*")


class RemoteSection(Section):
    ui_file = "TrackedUSLiveRemote.ui"

    def setup(self) -> None:
        ui, self.live = self.ui, self.logic.live
        ui.command.addItems(list(_ATTRIBUTES))
        self.on(ui.command, "currentIndexChanged(int)", self._offer_attributes)
        self.action(ui.send, self._send, self._obstacle, while_busy=True)
        self._answer: Future[Reply] | None = None

    def tick(self) -> None:
        if self._answer and self._answer.done():
            reply, self._answer = self._answer.result(), None
            self.status.clear()
            if reply.ok:
                self.say(
                    "\n".join([reply.message, *(f"{k}: {v}" for k, v in reply.values.items())])
                )
            else:
                self.status.show_error(reply.message or "The server refused the command.")

    def _obstacle(self) -> str:
        return "" if self.live.connected else "Connect first."

    def _offer_attributes(self) -> None:
        names = _ATTRIBUTES.get(self.ui.command.currentText, ())
        self.ui.attributes.plainText = "\n".join(f"{name} = " for name in names)

    def _send(self) -> None:
        attributes = {}
        for line in filter(str.strip, self.ui.attributes.plainText.splitlines()):
            if not (found := _LINE.fullmatch(line)):
                raise PerspicaError(f"'{line[:60]}' is not an attribute. Write Name = value.")
            if value := found[2].strip('"'):
                attributes[found[1]] = value
        self._answer = self.live.send_command(self.ui.command.currentText.strip(), attributes)
        self.say("Waiting for the answer...")
