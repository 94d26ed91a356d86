"""The pixel values of DICOM planes, each with its own slope and intercept."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import require_memory
from PerspicaLib.files.dicom.planes import Plane
from PerspicaLib.files.dicom.series import DicomFile, opened


class Pixels:
    """MONOCHROME1 only says how to display them, so nothing is inverted."""

    def __init__(self, frames: Sequence[Sequence[Plane]]) -> None:
        self._frames = frames
        size = [int(frames[0][0].tags.number(key) or 0) for key in ("Rows", "Columns")]
        self.shape = (len(frames), len(frames[0]), *size)
        self._last_decoded: tuple[DicomFile, np.ndarray] | None = None

    def rescaled(self, frame: int) -> np.ndarray:
        require_memory(4 * np.prod(self.shape[1:], dtype=float), "One frame", "Crop the series.")
        voxels = np.empty(self.shape[1:], np.float32)
        for target, plane in zip(voxels, self._frames[frame], strict=True):
            slope, intercept = _rescale(plane)
            target[...] = self._stored(plane) * np.float64(slope) + intercept
        return voxels

    def _stored(self, plane: Plane) -> np.ndarray:
        file, (rows, columns) = plane.file, self.shape[2:]
        bits = int(file.tags.number("BitsAllocated") or 0)
        if file.pixel_offset and bits in (8, 16, 32) and bits == file.tags.number("BitsStored"):
            kind = "i" if file.tags.number("PixelRepresentation") else "u"
            size = rows * columns * bits // 8
            with opened(file.source) as stream:
                stream.seek(file.pixel_offset + plane.index * size)
                return np.frombuffer(stream.read(size), f"<{kind}{bits // 8}").reshape(rows, -1)
        last = self._last_decoded
        if last is None or last[0] is not file:
            with opened(file.source) as stream:
                decoded = _decoded(pydicom.dcmread(stream, force=True), file)
                last = self._last_decoded = file, decoded.reshape(-1, rows, columns)
        return last[1][plane.index]


def _rescale(plane: Plane) -> tuple[float, float]:
    tags, mapping = plane.tags, plane.tags.item("RealWorldValueMappingSequence")
    mapped = mapping.number("RealWorldValueSlope"), mapping.number("RealWorldValueIntercept") or 0.0
    if not tags.text("Units") and mapped[0] and mapped != (1, 0):  # Enhanced PET.
        return mapped[0], mapped[1]
    slope = tags.number("RescaleSlope")
    if slope is None and tags.text("RescaleSlope"):
        raise PerspicaError(f"{plane.file.source}: RescaleSlope is not a number. Export it again.")
    return 1.0 if slope is None else slope, tags.number("RescaleIntercept") or 0.0


def _decoded(dataset: Any, file: DicomFile) -> np.ndarray:
    meta = dataset.file_meta
    if "TransferSyntaxUID" not in meta:
        implicit = dataset.original_encoding[0]
        meta.TransferSyntaxUID = "1.2.840.10008.1.2" if implicit else "1.2.840.10008.1.2.1"
    try:
        return dataset.pixel_array
    except (RuntimeError, NotImplementedError):  # pydicom has no JPEG-lossless codec of its own.
        return _decoded_by_itk(dataset, file)


def _decoded_by_itk(dataset: Any, file: DicomFile) -> np.ndarray:
    """ITK gets the pixels alone, so that it neither rescales nor inverts them."""
    from PerspicaLib.files.formats.itk import read_with_itk

    bare = dataset.group_dataset(0x0028)
    for keyword in ("RescaleSlope", "RescaleIntercept", "RescaleType", "ModalityLUTSequence"):
        bare.pop(keyword, None)
    bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPClassUID, bare.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.7.3", "1.2.3"
    bare["PixelData"], bare.file_meta = dataset["PixelData"], pydicom.dataset.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    with tempfile.TemporaryDirectory() as folder:
        bare.save_as(Path(folder, "pixels.dcm"), enforce_file_format=True)
        try:
            return read_with_itk(Path(folder, "pixels.dcm")).array
        except PerspicaError as error:
            raise PerspicaError(
                f"The compressed pixels of {file.source} cannot be decoded. Export the series "
                "uncompressed."
            ) from error
