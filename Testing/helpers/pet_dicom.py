"""Made-up PET DICOM series with known values."""

from datetime import datetime, timedelta

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

START = datetime(2024, 3, 5, 11)
HALF_LIFE = 6586.2
STARTS, DURATIONS = (0, 30, 90), (30, 60, 300)
ORIGIN, PIXEL_SPACING, SLICE_STEP = np.array([-10.0, 20, -300]), (2.0, 3.0), 4.25
DRUG = "RadiopharmaceuticalInformationSequence"
GE_TIME, PHILIPS_SUV, PHILIPS_BQML = 0x0009100D, 0x70531000, 0x70531009


def dataset(**values):
    result = Dataset()
    for key, value in values.items():
        if value is not None:
            setattr(result, key, value)
    return result


def drug(**changes):
    stated = {
        "RadionuclideTotalDose": 3e8,
        "RadionuclideHalfLife": HALF_LIFE,
        "RadiopharmaceuticalStartTime": "100000",
    }
    return [dataset(**stated | changes)]


def stored_values(frames=3, slices=4):
    return np.random.default_rng(0).integers(-50, 30000, (frames, slices, 5, 6)).astype(np.int16)


def slopes(frames=3, slices=4):
    """The first is 1, which makes ITK round all the others."""
    return 1 + 0.375 * np.arange(frames * slices).reshape(frames, slices)


def activity(frames=3, slices=4):
    return stored_values(frames, slices) * slopes(frames, slices)[:, :, None, None]


def _image(pixels, sop_class, number, **values):
    image = dataset(
        **{
            "SOPClassUID": sop_class,
            "SOPInstanceUID": uid.generate_uid(),
            "SeriesInstanceUID": f"1.2.826.0.1.3680043.8.498.{number}",
            "SeriesNumber": number,
            "SeriesDate": f"{START:%Y%m%d}",
            "SeriesTime": f"{START:%H%M%S}",
            "Modality": "PT",
            "PatientName": "Secret^Name",
            "PatientID": "SECRET-ID",
            "PatientWeight": 70,
            "PatientPosition": "HFS",
            "RadiopharmaceuticalInformationSequence": drug(),
            "Rows": pixels.shape[-2],
            "Columns": pixels.shape[-1],
            "SamplesPerPixel": 1,
            "PhotometricInterpretation": "MONOCHROME2",
            "BitsAllocated": 16,
            "BitsStored": 16,
            "HighBit": 15,
            "PixelRepresentation": 1,
            "PixelData": pixels.tobytes(),
        }
        | values
    )
    image.file_meta = FileMetaDataset()
    image.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return image


def classic_series(frames=3, slices=4, number=1, start=START, **changes):
    """One dataset for each frame and slice. A change may be a function of both."""
    stored, series = stored_values(frames, slices), []
    for t, k in np.ndindex(frames, slices):
        acquired = start + timedelta(seconds=STARTS[t])
        values = {
            "SeriesDate": f"{start:%Y%m%d}",
            "SeriesTime": f"{start:%H%M%S}",
            "AcquisitionDate": f"{acquired:%Y%m%d}",
            "AcquisitionTime": f"{acquired:%H%M%S}",
            "ActualFrameDuration": 1000 * DURATIONS[t],
            "FrameReferenceTime": 1000 * (STARTS[t] + DURATIONS[t] / 2),
            "InstanceNumber": frames * slices - t * slices - k,  # Backwards, as on some Philips.
            "ImagePositionPatient": list(ORIGIN + np.array([0, 0, SLICE_STEP * k])),
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "PixelSpacing": list(PIXEL_SPACING),
            "RescaleSlope": slopes(frames, slices)[t, k],
            "RescaleIntercept": 0,
            "Units": "BQML",
            "DecayCorrection": "START",
        }
        values |= {key: new(t, k) if callable(new) else new for key, new in changes.items()}
        series.append(
            _image(stored[t, k], uid.PositronEmissionTomographyImageStorage, number, **values)
        )
    return series


def enhanced_series(mapped=False):
    """One file with its planes shuffled. `mapped` puts the slopes into a real-world mapping."""
    planes = np.random.default_rng(1).permutation(list(np.ndindex(3, 4)))
    groups = []
    for t, k in planes:
        content = dataset(
            TemporalPositionIndex=int(t) + 1,
            FrameAcquisitionDateTime=f"{START + timedelta(seconds=STARTS[t]):%Y%m%d%H%M%S}+0100",
            FrameAcquisitionDuration=1000.0 * DURATIONS[t],
        )
        slope = slopes()[t, k]
        mapping = dataset(
            RealWorldValueSlope=slope if mapped else 1.0,
            RealWorldValueIntercept=0.0,
            MeasurementUnitsCodeSequence=[dataset(CodeValue="Bq/ml")],
        )
        rescale = dataset(RescaleSlope=1 if mapped else slope, RescaleIntercept=0, RescaleType="US")
        position = dataset(ImagePositionPatient=list(ORIGIN + np.array([0, 0, SLICE_STEP * k])))
        groups.append(
            dataset(
                FrameContentSequence=[content],
                PlanePositionSequence=[position],
                PixelValueTransformationSequence=[rescale],
                RealWorldValueMappingSequence=[mapping],
            )
        )
    shared = dataset(
        PlaneOrientationSequence=[dataset(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[dataset(PixelSpacing=list(PIXEL_SPACING))],
    )
    injected = drug(
        RadionuclideTotalDose=300,
        RadiopharmaceuticalStartTime=None,
        RadiopharmaceuticalStartDateTime="20240305100000+0100",
    )
    return [
        _image(
            stored_values()[tuple(planes.T)],
            uid.EnhancedPETImageStorage,
            1,
            NumberOfFrames=len(planes),
            SharedFunctionalGroupsSequence=[shared],
            PerFrameFunctionalGroupsSequence=groups,
            DecayCorrected="YES",
            DecayCorrectionDateTime=f"{START:%Y%m%d%H%M%S}",
            RadiopharmaceuticalInformationSequence=injected,
        )
    ]


def vendor_series(instances):
    """Slices of ones, with the tags that real scanners wrote."""
    series = classic_series(1, 3, RescaleSlope=1, PixelData=np.ones(30, "<i2").tobytes())
    for image, tags in zip(series, instances, strict=True):
        for key, text in tags.pop("PhilipsPETPrivateGroup").items():
            image.add_new(PHILIPS_SUV if key == "SUVScaleFactor" else PHILIPS_BQML, "DS", text)
        for key, value in tags.items():
            target = image[DRUG][0] if key.startswith("Radio") else image
            setattr(target, key, value.strip() if isinstance(value, str) else value)
    return series


def save_series(folder, series):
    """Names are shuffled, and have no ending. The paths come back in the order of `series`."""
    folder.mkdir(parents=True, exist_ok=True)
    numbers = np.random.default_rng(2).permutation(len(series))
    paths = [folder / f"S{s.SeriesNumber}I{n}" for s, n in zip(series, numbers, strict=True)]
    for image, path in zip(series, paths, strict=True):
        image.save_as(path, enforce_file_format=True)
    return paths
