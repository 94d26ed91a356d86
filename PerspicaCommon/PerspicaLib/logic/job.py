"""Long work in three phases, so that scripts and panels share one implementation.

A logic method reads its nodes into arrays and returns a `Job`. `compute` then runs on arrays
alone, in a panel on a worker thread; `store` puts the result into the scene, on the main thread.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from PerspicaLib.core.errors import PerspicaError, collect_warnings, current_warnings, warn
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.logic.scene import in_scene, undone_on_error

T = TypeVar("T")


@dataclass(frozen=True)
class Job(Generic[T]):
    """`compute` must not touch MRML, Qt, `print` or `logging`. `nodes` are those `store` needs."""

    title: str
    compute: Callable[[Progress], Any]
    store: Callable[[Any], T]
    nodes: Sequence[Any] = field(default_factory=tuple)

    def run(self, progress: Progress = SILENT) -> T:
        """Do all of it now, on this thread."""
        earlier = current_warnings()
        with collect_warnings() as heard:  # So that the record holds them with no one listening.
            heard.extend(earlier)
            result = self.finish(self.compute(progress))
        for text in heard:
            warn(text)
        return result

    def finish(self, computed: Any) -> T:
        """Store what `compute` returned, or leave the scene as it was."""
        for node in self.nodes:
            if node is not None and not in_scene(node):
                raise PerspicaError(
                    f"'{node.GetName()}' was removed from the scene in mid-run, so the result was "
                    "discarded. Choose another and run again."
                )
        with undone_on_error():
            return self.store(computed)


def blocking(make_job: Callable[..., Job[T]]) -> Callable[..., T]:
    """For scripts: the twin of a `_job` method that runs it at once. It takes `progress` too."""

    def run(*args: Any, progress: Progress = SILENT, **kwargs: Any) -> T:
        return make_job(*args, **kwargs).run(progress)

    progress = inspect.signature(run).parameters["progress"]
    signature = inspect.Signature([*inspect.signature(make_job).parameters.values(), progress])
    run.__name__, run.__doc__ = make_job.__name__.removesuffix("_job"), make_job.__doc__
    vars(run)["__signature__"] = signature  # For `help`.
    return run
