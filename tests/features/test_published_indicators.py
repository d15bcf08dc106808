import numpy as np
import pytest

from tools.validation.health_index import gearbox_flags, ims_alarm, turbofan_warnings, wind_alarms


def test_the_wind_bearing_alarms_on_one_day_in_every_order_of_the_columns(data_dir):
    (day,) = wind_alarms(data_dir)
    assert 20 < day <= 36


@pytest.mark.parametrize("healthy", [200, 400])
def test_the_ims_bearing_alarms_soon_after_its_fault_begins(data_dir, healthy):
    assert 530 <= ims_alarm(data_dir, healthy) <= 545


def test_healthy_gearboxes_at_low_torque_pass_once_that_regime_is_known(data_dir):
    false, found, _ = gearbox_flags(data_dir, ["torque"])
    assert false <= 1 < found


def test_weights_learnt_on_other_turbofans_alarm_before_failure(data_dir):
    assert np.count_nonzero(turbofan_warnings(data_dir, "weighted")) >= 90
