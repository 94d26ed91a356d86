import pytest

from PerspicaLib.commands.cohort.manifest import read_manifest


def tasks_of(study, text, encoding="utf-8"):
    (study / "manifest.csv").write_bytes(text.encode(encoding))
    return read_manifest(study / "manifest.csv", study / "out")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,command,input,fwhm,paper\nmäus,tnv,scan.nii.gz,4.5,\n", "utf-8"),
        (
            "sep=;\r\nID;Command;Input;FWHM;Paper\r\n;;;;\r\nmäus;TNV;scan.nii.gz;4,5;FALSCH",
            "cp1252",
        ),
        ('id,command,input,--fwhm,notes\nmäus,perspica tnv,.\\scan.nii.gz,"4,5",hi\n', "utf-8-sig"),
        ("Cohort\n\ninput\tid\tcommand\tfwhm\t#group\nscan.nii.gz\tmäus\ttnv\t4,50\tA\n", "utf-16"),
    ],
)
def test_a_manifest_reads_the_same_however_a_spreadsheet_saved_it(study, text, encoding):
    (task,) = tasks_of(study, text, encoding)
    output = study / "out" / "mäus" / "mäus.nii.gz"
    assert task.fault == ""
    assert task.words == ["--fwhm=4.5", "--", str(study / "scan.nii.gz"), str(output)]


def test_lists_flags_and_further_arguments(study):
    sharpen, fit, curves = tasks_of(
        study,
        "id;command;input;fwhm;seed;labels\n"
        "a;tnv;scan.nii.gz;4,5 4,5 6\n"
        "b;organs fit;a;;heart=0,0,1 bladder=0,0,-5\n"
        "c;organs curves;a;;;b\n",
    )
    assert sharpen.words[:3] == ["--fwhm=4.5", "--fwhm=4.5", "--fwhm=6"]
    assert fit.words[:2] == ["--seed=heart=0,0,1", "--seed=bladder=0,0,-5"]
    assert (curves.fault, curves.needs) == ("", ["a", "b"])
    assert curves.inputs == [*sharpen.outputs, *fit.outputs]


@pytest.mark.parametrize(
    "cell",
    [
        "first",
        "FIRST",
        "@first",
        "first.nii.gz",
        "first/first.nii.gz",
        "out/first/first.nii.gz",
        "../étude 1/out/first",
        "OUT_DIR/first/first.nii.gz",
    ],
)
def test_a_cell_may_name_an_earlier_rows_output(study, cell):
    first, second = tasks_of(study, f"id,command,input\nfirst,convert,scan.nii.gz\nb,info,{cell}")
    assert (second.inputs, second.needs) == (first.outputs, ["first"])


def test_an_id_that_is_also_a_file_is_not_guessed_and_a_missing_file_is_no_id(study):
    cells = ["labels.nii.gz", "@labels.nii.gz", "./labels.nii.gz", "raw/labels.nii.gz"]
    rows = "".join(f"r{n},info,{cell}\n" for n, cell in enumerate(cells))
    text = f"id,command,input\nlabels.nii.gz,convert,scan.nii.gz\n{rows}"
    first, both, result, own, missing = tasks_of(study, text)
    assert "Write @labels.nii.gz for the row's result, or ./labels.nii.gz" in both.fault
    assert (result.inputs, own.inputs) == (first.outputs, [study / "labels.nii.gz"])
    assert "does not exist" in missing.fault


def test_options_after_the_command_and_a_column_filled_down_the_sheet(study, heard):
    rows = "a,tnv --non-negative --smoothing 2,scan.nii.gz,4\nb,organs-curves --labels=a,a,4"
    sharpen, curves = tasks_of(study, f"id,command,input,fwhm\n{rows}")
    assert {"--fwhm=4", "--non-negative", "--smoothing=2"} <= set(sharpen.words)
    assert (curves.command, curves.fault, curves.needs) == ("organs curves", "", ["a", "a"])
    assert heard == ["organs curves has no option fwhm, so its rows ignore that column."]


def test_a_file_name_that_several_rows_write_is_not_guessed(study):
    rows = "a,convert,scan.nii.gz,x.nrrd\nb,convert,scan.nii.gz,x.nrrd\nc,info,x.nrrd"
    first, _, last = tasks_of(study, f"id,command,input,output\n{rows}")
    assert first.outputs == [study / "out" / "a" / "x.nrrd"]
    assert "Several rows write x.nrrd. Name one, as in a/x.nrrd." in last.fault


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("../up,info,scan.nii.gz", "cannot name a folder"),
        ("..,info,scan.nii.gz", "cannot name a folder"),
        ("/tmp/x,info,scan.nii.gz", "cannot name a folder"),
        ("a\\b,info,scan.nii.gz", "cannot name a folder"),
        ("C:x,info,scan.nii.gz", "cannot name a folder"),
        (",info,scan.nii.gz", "cannot name a folder"),
        ("Summary.csv,info,scan.nii.gz", "cannot name a folder"),
        ("GOOD,info,scan.nii.gz", "used by an earlier row"),
        ("a,convert,scan.nii.gz,,../x.nrrd", "must be a file name"),
        ("a,sharpen,scan.nii.gz", "'sharpen' is not a command"),
        ("a,organs,scan.nii.gz", "Choose from: curves"),
        ("a,batch,manifest.csv", "cannot run another batch"),
        ("a,info,gone.nii", "does not exist"),
        ("a,info,good", "writes no file"),
        ("a,info,scan.nii.gz,4", "info has no option fwhm"),
        ("a,tnv,scan.nii.gz,wide", "'wide' is not a number"),
        ("a,tnv,scan.nii.gz,-1", "FWHM must be"),
        ("a,tnv,scan.nii.gz,4,,5", "more cells than the header"),
        ("a,organs curves,scan.nii.gz", "needs a value in the column labels"),
    ],
)
def test_a_bad_row_is_found_before_any_work_and_spoils_no_other(study, row, fault):
    good, bad = tasks_of(study, f"id,command,input,fwhm,out\ngood,info,scan.nii.gz\n{row}\n")
    assert good.fault == ""
    assert bad.fault.startswith("manifest.csv, line 3: ")
    assert fault in bad.fault
    assert not (study / "out").exists()


def test_a_link_in_the_output_folder_is_not_followed(study):
    (study / "out").mkdir()
    (study / "out" / "a").symlink_to(study)
    (task,) = tasks_of(study, "id,command,input\na,convert,scan.nii.gz")
    assert "cannot name a folder" in task.fault
