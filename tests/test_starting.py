"""The shortcuts at start-up leave the user's process as they found it, and hide no fault."""

import gc

import pytest

from jointlife.starting import collecting_seldom, while_importing


def test_the_collectors_settings_come_back_even_after_an_error():
    before = gc.get_threshold()
    with pytest.raises(ZeroDivisionError), collecting_seldom():
        with collecting_seldom():
            pass
        assert gc.get_threshold()[0] > before[0]
        _ = 1 / 0
    assert gc.get_threshold() == before


def test_the_work_goes_on_without_the_import_and_its_own_faults_are_raised():
    assert while_importing(lambda: __import__("no_such_library"), lambda: 3) == 3
    with pytest.raises(ZeroDivisionError):
        while_importing(lambda: None, lambda: 1 / 0)
