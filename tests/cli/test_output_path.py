import pytest

from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import InputError


def test_an_input_is_known_under_any_of_its_names(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("cycle,feature\n")
    (tmp_path / "soft").symlink_to(log)
    (tmp_path / "hard").hardlink_to(log)
    for name in ("log.csv", "soft", "hard"):
        with pytest.raises(InputError, match="would overwrite the input"):
            check_output(tmp_path / name, None, "-", log)
    check_output(tmp_path / "new.csv", None, "-", log)


def test_only_a_page_may_be_put_in_a_state_folder(tmp_path):
    check_output(tmp_path / "report.html", tmp_path)
    with pytest.raises(InputError, match="inside the state folder"):
        check_output(tmp_path / "manifest", tmp_path)


@pytest.mark.parametrize("name", [".", "absent/out.toml"])
def test_a_path_that_cannot_be_written_is_refused_by_its_option(tmp_path, name):
    with pytest.raises(InputError, match=r"^--save-calib .*folder that exists"):
        check_output(tmp_path / name, option="--save-calib")
