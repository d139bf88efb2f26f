"""Brain images through the commands. nibabel writes the files, and reads the maps."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from fasten import load_model
from tests.helpers import run

N, SHAPE, VOLUMES, ACTIVE = 40, (4, 3, 5), 12, (2, 1, 3)
AFFINE = np.array([[-3, 0, 0, 10], [0, 3, 0.5, -20], [0, 0, 4, 5], [0, 0, 0, 1]])
CURVES = np.random.default_rng(0).normal(size=(N, *SHAPE, VOLUMES)).cumsum(axis=4)
HRV = CURVES[:, *ACTIVE].cumsum(axis=1) + 0.3 * np.random.default_rng(1).normal(size=(N, VOLUMES))
BOLD = [f"sub-{row:02}_task-a_desc-preproc_bold.nii.gz" for row in range(N)]


def save(values, name, affine=AFFINE):
    nibabel.Nifti1Image(np.asarray(values, dtype=np.float32), affine).to_filename(name)


@pytest.fixture
def study(folder):
    for name, curves in zip(BOLD, CURVES, strict=True):
        save(curves, name)
    save(np.ones(SHAPE), "mask.nii.gz")
    pd.DataFrame(HRV).iloc[::-1].to_csv("hrv.csv", index_label="id")


def test_classes_from_images(study, undrawn):
    drive = CURVES[:, *ACTIVE].mean(axis=1) + 0.5 * np.random.default_rng(2).normal(size=N)
    pd.DataFrame({"group": np.where(drive > np.median(drive), "ill", "well")}).to_csv("group.csv", index_label="id")
    options = ["--family", "classes", "--mask", "mask.nii.gz", "--folds", 0]
    run("fit", *BOLD, "group.csv", "-y", "group", *options)
    assert np.argwhere(nibabel.load("fit/selected.nii.gz").get_fdata()).tolist() == [list(ACTIVE)]
    run("predict", "fit/model.npz", *BOLD)
    assert np.mean(pd.read_csv("predictions.csv")["predicted_class"] == pd.read_csv("group.csv")["group"]) > 0.8


def test_from_images_to_maps_and_predictions(study):
    run("fit", *BOLD, "hrv.csv", "-y", "hrv", "--mask", "mask.nii.gz", "--smooth", "--screen", 0.02, "--folds", 2)
    selected, inclusion = (nibabel.load(f"fit/{name}.nii.gz") for name in ("selected", "inclusion"))
    assert np.argwhere(selected.get_fdata()).tolist() == [list(ACTIVE)]
    assert inclusion.get_fdata()[ACTIVE] > 0.99
    np.testing.assert_array_equal(selected.affine, AFFINE)
    assert pd.read_csv("fit/voxels.csv").loc[0, ["x", "y", "z"]].tolist() == [4, -15.5, 17]
    assert not list(Path().glob(".fasten-scratch*"))

    run("predict", "fit/model.npz", *BOLD[:2])
    predicted, fitted = (pd.read_csv(name, index_col=0) for name in ("predictions.csv", "fit/fitted.csv"))
    np.testing.assert_allclose(predicted, fitted.loc[[0, 1]], atol=1e-3)
    in_python = load_model("fit/model.npz").predict({"voxel_2_1_3": CURVES[:2, *ACTIVE]})
    np.testing.assert_allclose(in_python, predicted, atol=1e-3)
    save(np.zeros(SHAPE), BOLD[1].replace("preproc_bold", "brain_mask"))
    assert "which lies outside" in run("predict", "fit/model.npz", BOLD[1], "--force", code=2)
    save(CURVES[0], BOLD[0], AFFINE + np.eye(4, k=3))
    assert "another grid than the images of the fit" in run("predict", "fit/model.npz", BOLD[0], "--force", code=2)


def test_masks_and_a_response_for_each_subject(study):
    for row, name in enumerate(BOLD):
        save(np.arange(60).reshape(SHAPE) != row % 2, name.replace("preproc_bold", "brain_mask"))
        pd.DataFrame({"motion": HRV[row] * 2, "hrv": HRV[row]}).to_csv(
            f"sub-{row:02}_physio.tsv", sep="\t", index=False
        )
    output = run("stability", *BOLD, *Path().glob("*.tsv"), "-y", "hrv", "--samples", 4)
    assert "within all 40 masks" in output
    assert "on 58 curves" in output
    assert nibabel.load("stability/frequency.nii.gz").get_fdata()[ACTIVE] == 1


@pytest.mark.parametrize(
    ("values", "affine", "message"),
    [
        (CURVES[0, :3], AFFINE, "is on another grid"),
        (CURVES[0], AFFINE * [[-1], [1], [1], [1]], "is on another grid"),
        (CURVES[0, ..., :9], AFFINE, "has 9 volumes, not 12"),
        (CURVES[0, ..., 0], AFFINE, "has shape"),
        (CURVES[0] * np.nan, AFFINE, "has no finite value"),
    ],
)
def test_an_odd_image_is_refused_by_name(values, affine, message, study):
    save(values, BOLD[0], affine)
    assert f"{BOLD[0]} {message}" in run("fit", *BOLD, "hrv.csv", "-y", "hrv", "--mask", "mask.nii.gz", code=2)


def test_a_damaged_image_and_a_second_run_are_refused(study):
    save(CURVES[0], other := BOLD[0].replace("task-a", "task-b"))
    assert "both of the subject 'sub-00'" in run("inspect", *BOLD, other, code=2)
    Path(BOLD[3]).write_bytes(Path(BOLD[3]).read_bytes()[:-900])
    assert f"{BOLD[3]} is not a readable" in run("fit", *BOLD, "hrv.csv", "-y", "hrv", code=2)


ATLAS = np.broadcast_to(np.array([0, 7, 12, 30])[:, None, None], SHAPE)


def test_an_atlas_gives_a_table_and_a_map_of_regions(study, undrawn, monkeypatch):
    monkeypatch.setattr("fasten.cli.brain.plot_brain", lambda *_: Figure())
    save(ATLAS[..., None], "atlas.nii.gz")
    save((ATLAS < 30) & (np.arange(5) > 0), "mask.nii.gz")
    Path("names.tsv").write_text("index\tname\tcolor\n0\tnone\t\n7\tleft\t#00f\n12\tright\t#f00\n")
    options = ["--mask", "mask.nii.gz", "--atlas", "atlas.nii.gz", "--atlas-names", "names.tsv", "--folds", 0]
    run("fit", *BOLD, "atlas.nii.gz", "hrv.csv", "-y", "hrv", *options)
    table = pd.read_csv("fit/regions.csv")
    assert table.drop(columns="inclusion").to_numpy().tolist() == [["right", 12, 12, 12, 1], ["left", 7, 12, 12, 0]]
    assert table["inclusion"][0] > 0.99 > 0.3 > table["inclusion"][1]
    expected = np.array([0, *table["inclusion"][::-1], 0])[:, None, None] * np.ones(SHAPE) * (np.arange(5) > 0)
    np.testing.assert_allclose(nibabel.load("fit/regions.nii.gz").get_fdata(), expected, rtol=1e-6)
    assert pd.read_csv("fit/voxels.csv")["region"][0] == "right"


def test_an_odd_atlas_is_refused_before_the_fit(study):
    save(ATLAS < 30, "mask.nii.gz")
    for values, affine, message in [
        (ATLAS[:3], AFFINE, "it has 3 × 3 × 5 voxels, not 4 × 3 × 5. Resample the atlas"),
        (ATLAS, AFFINE + np.eye(4, k=3), "its voxels lie elsewhere"),
        (np.stack([ATLAS, ATLAS], axis=3), AFFINE, "is 4-D, with 2 volumes"),
        (ATLAS / 2, AFFINE, "holds 3.5, but its labels must be integers"),
        (-ATLAS, AFFINE, "holds -7"),
        (ATLAS == 30, AFFINE, "labels no voxel of the mask"),
    ]:
        save(values, "atlas.nii", affine)
        assert message in run(
            "fit", *BOLD[:5], "hrv.csv", "-y", "hrv", "--mask", "mask.nii.gz", "--atlas", "atlas.nii", code=2
        )
    assert not Path("fit").exists()


def with_header(name, **fields):
    header = nibabel.Nifti1Image(CURVES[0], np.diag([300.0, 300, 300, 1])).header
    header.set_qform(np.diag([200.0, 200, 200, 1]), "scanner")
    for field, value in fields.items():
        header[field] = value
    nibabel.Nifti1Image(CURVES[0], None, header).to_filename(name)
    return Path(name)


@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"xyzt_units": 3}, 0.3),
        ({"xyzt_units": 1}, 3e5),
        ({"srow_x": 0}, 200),
        ({"srow_y": np.nan}, 200),
        ({"sform_code": 0, "qform_code": 0}, np.nan),
    ],
)
def test_coordinates_are_in_mm_and_never_invented(fields, x, folder):
    from fasten.io.neuro.nifti import Image, voxel_table, write_map

    space = Image.open(with_header("a.nii", **fields)).space
    table = voxel_table(pd.DataFrame({"value": [1.0]}, ["voxel_1_0_0"]), space)
    np.testing.assert_allclose(table["x"], x)
    write_map(Path("map.nii.gz"), table, "value", space)
    assert (nibabel.load("map.nii.gz").header["sform_code"] == 0) == np.isnan(x)


def test_a_damaged_header_is_refused_by_name(folder):
    assert "a.nii has no place in space" in run("inspect", with_header("a.nii", srow_x=0, qform_code=0), code=2)
    assert "a.nii has the code 7" in run("inspect", with_header("a.nii", xyzt_units=15), code=2)


def test_the_sidecar_gives_the_repetition_time(folder):
    Path("task-a_bold.json").write_text(json.dumps({"RepetitionTime": 2}))
    images = []
    for subject in ("sub-1", "sub-2", "sub-3"):
        Path(subject, "func").mkdir(parents=True)
        images.append(with_header(f"{subject}/func/{subject}_task-a_bold.nii", xyzt_units=10))
    assert "from 0 to 22 (s)" in run("inspect", *images)
    images[0].with_suffix(".json").write_text(json.dumps({"RepetitionTime": 0.75}))
    assert f"{images[0]} has a volume every 0.75 s, not every 2 s" in run("inspect", *images, code=2)


@pytest.mark.parametrize("entity", ["run", "ses", "task", "dir"])
def test_files_of_different_recordings_are_not_paired_silently(entity, folder):
    def inspect(of_images, of_tables, code):
        images = [with_header(f"sub-{row}_{entity}-{label}_bold.nii") for row, label in enumerate(of_images)]
        tables = [Path(f"sub-{row}_{entity}-{label}_physio.tsv") for row, label in enumerate(of_tables)]
        for table in tables:
            table.write_text("hrv\n3\n1\n2\n")
        return run("inspect", *images, *tables, code=code)

    assert "as are the files of 1 of 3 subjects" in inspect("121", "111", 2)
    assert "paired all the same" in inspect("222", "111", 0)
    assert "different" not in inspect(["01"] * 3, "111", 0)


def test_a_table_of_another_run_and_an_unlikely_step_get_notes(folder):
    images = [with_header(f"s{row}_Run2.nii", xyzt_units=18) for row in range(3)]
    Path("hrv_run-1.csv").write_text("id,0,1\ns0,1,2\ns1,2,1\ns2,3,3\n")
    output = run("inspect", *images, "hrv_run-1.csv")
    assert "different runs: 'run-1', 'run-2'" in output
    assert "repetition time of 0.001 s" in output
    assert "voxels of 300 mm" in output
    Path("y.csv").symlink_to(".git/annex/objects/absent")
    assert "datalad get y.csv" in run("fit", *images, "-y", "y.csv", code=2)


def test_a_poor_mask_and_an_unfetched_link_are_named(folder):
    masks = [name.replace("preproc_bold", "brain_mask") for name in BOLD[:3]]
    for name, mask in zip(BOLD, masks, strict=False):
        save(CURVES[0], name)
        save(np.ones(SHAPE), mask)
    save(np.arange(60).reshape(SHAPE) < 15, masks[1])
    assert f"{masks[1]} lacks 45 of the 60 voxels" in run("inspect", *BOLD[:3])
    save(np.zeros(SHAPE), masks[1])
    assert f"No voxel is left: the mask {masks[1]}" in run("inspect", *BOLD[:3], code=2)
    for link in masks[1], BOLD[0]:
        Path(link).unlink()
        Path(link).symlink_to(".git/annex/objects/absent")
        assert f"datalad get {link}" in run("inspect", *BOLD[:3], code=2)
    assert "has not been fetched" in run("inspect", ".", code=2)
