"""One transform followed through a recording."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.transforms import NoChainError, TransformRepository, split_name


@dataclass(frozen=True)
class Track:
    """A matrix and a time for every frame. Only the `valid` matrices mean anything."""

    name: str
    matrices: np.ndarray
    valid: np.ndarray
    times: np.ndarray


def track_of(
    recording: Recording, transforms: TransformRepository, source: str, target: str
) -> Track:
    """SourceToTarget in each frame. If it is valid in none, the error says which link failed."""
    matrices = np.tile(np.eye(4), (len(recording), 1, 1))
    valid = np.zeros(len(recording), bool)
    faults: Counter[str] = Counter()
    no_chain = None
    for index, header in enumerate(recording.headers):
        try:
            pose = transforms.get(source, target, header.poses)
        except NoChainError as error:
            no_chain = error if header.poses or no_chain is None else no_chain
            continue
        matrices[index], valid[index] = pose.matrix, pose.valid
        if not pose.valid:
            links = [name for name, _ in transforms.chain(source, target, header.poses)]
            known = {**transforms.poses, **header.poses}
            faults.update(f"{n} is {known[n].status}" for n in links if not known[n].valid)
    if not valid.any():
        if not faults:
            raise NoChainError(f"{recording.name}: {no_chain or 'there are no frames.'}")
        causes = ", ".join(f"{fault} in {count}" for fault, count in faults.most_common(3))
        raise PerspicaError(
            f"{recording.name} has no valid {source}To{target} in its {len(recording)} frames: "
            f"{causes}. Keep the markers in the tracker's view, or name another frame."
        )
    first = recording.headers[int(valid.argmax())].poses
    for name, _ in transforms.chain(source, target, first):
        stored = None if name == transforms.fixed else transforms.poses.get(name)
        if stored and name in first and not np.allclose(stored.matrix, first[name].matrix, 1e-4):
            warn(f"{recording.name} holds its own {name}, which is used instead of the stored one.")
    return Track(f"{source}To{target}", matrices, valid, recording.timestamps)


def still_frame(recording: Recording, tool: str, named: str) -> str:
    """`named`, else Reference if the tool can be followed in it, else the tool's own parent."""
    if named:
        return named
    for header in recording.headers:
        try:
            if TransformRepository().get(tool, "Reference", header.poses).valid:
                return "Reference"
        except NoChainError:
            continue
    pairs = [split_name(name) for name in recording.pose_names]
    if any(source.lower() == "reference" for source, _ in pairs):
        warn(f"Reference is never valid in {recording.name}, so the tracker is taken as still.")
    return next((target for source, target in pairs if source.lower() == tool.lower()), "Reference")
