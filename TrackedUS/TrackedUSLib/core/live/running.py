"""What runs on threads of its own."""

from typing import Self


class Running:
    """Runs between `start` and `stop`, or inside a `with` block."""

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
