import pytest

from alarm.button import Button


@pytest.mark.parametrize(
    ("tenths_of_a_second", "resets"),
    [("-######-", 1), ("-#-#-##-", 0), ("########", 0), ("-" + "#" * 50, 1), ("-######-######", 2)],
)
def test_one_reset_for_each_deliberate_press(tenths_of_a_second, resets):
    button = Button()
    assert sum(button.update(level == "#", n / 10) for n, level in enumerate(tenths_of_a_second)) == resets
