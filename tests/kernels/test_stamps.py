import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.naive.stamps import plain_clock
from volspill.kernels.realized.stamps import LOCAL, UNREADABLE, ZONED, split_stamps


def split(stamps):
    cells = [stamp.encode() for stamp in stamps]
    offsets = np.cumsum([0, *map(len, cells)])
    return split_stamps(np.frombuffer(b"".join(cells), np.uint8), np.frombuffer(offsets.tobytes(), np.int64))


def times(count):
    random = np.random.default_rng(0)
    return [
        f"{hour:02}:{minute:02}:{second:02}" + f".{fraction:011}"[:length] + "Z" * zoned
        for hour, minute, second, fraction, length, zoned in random.integers(
            [24, 60, 60, 10**11, 13, 2], size=(count, 6)
        )
    ]


@pytest.mark.parametrize("date", ["2018-03-{:02}T", "201803{:02} ", "3/{}/2018 ", "Friday, 2018 March {:02} "])
def test_plain_stamps_match_their_twin(date):
    written = times(3000)
    clocks, forms, runs = split([date.format(10 + row // 700) + time for row, time in enumerate(written)])
    assert list(zip(clocks, forms == ZONED, strict=True)) == [plain_clock(time) for time in written]
    assert set(forms) == {LOCAL, ZONED}
    assert_array_equal(runs[:, 0], range(0, 3000, 700))


def test_one_wrong_character_among_plain_stamps_is_never_read_as_a_digit():
    good = "2018-03-09 19:59:59.123456789"
    for at in range(14, len(good)):
        for wrong in "/;xé":
            forms = split([good, good[:at] + wrong + good[at + 1 :], good])[1]
            assert forms.tolist() == [LOCAL, UNREADABLE, LOCAL]
    for time in ("24:00:01", "29:00:00", "10:60:00", "10:00:61"):
        assert split([good, f"2018-03-09 {time}", good])[1][1] == UNREADABLE
