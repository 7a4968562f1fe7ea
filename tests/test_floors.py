import pytest

from tests.floors import floors, main


def test_each_range_gives_its_lowest_version_unless_it_is_pinned():
    requirements = ["numpy>=2.0.1", "ruff>=0.17,<0.18", "torch>=2.8", "numpy>=2.0.1"]
    assert floors(requirements, "torch==2.13.0\n") == ["numpy==2.0.1", "ruff==0.17"]
    with pytest.raises(ValueError, match="'rich'; give its lowest version"):
        floors(["rich"], "")


def test_every_library_of_ours_has_a_floor(capsys):
    main()
    assert "\ngymnasium==1.2" in capsys.readouterr().out
