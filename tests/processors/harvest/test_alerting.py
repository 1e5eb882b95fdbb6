import pytest

from canewatch.processors.harvest.fields.alerting import Cut, alerts_due


def piece(share, day):
    return Cut(share, day, day - 2, day + 2)


WHOLE, FIRST, SECOND = piece(1, 150), piece(0.5, 150), piece(0.5, 200)


@pytest.mark.parametrize(
    ("found", "alerted", "retracted", "news"),
    [
        ([WHOLE], [], [], [WHOLE]),
        ([piece(1, 156)], [WHOLE], [], []),
        ([piece(0.6, 150)], [WHOLE], [], []),
        ([WHOLE], [piece(0.75, 150)], [], []),
        ([], [WHOLE], [0], []),
        ([piece(1, 200)], [WHOLE], [0], [piece(1, 200)]),
        ([FIRST, SECOND], [FIRST], [], [SECOND]),
        ([FIRST, SECOND], [WHOLE], [0], [FIRST, SECOND]),
        ([FIRST], [FIRST, SECOND], [1], []),
    ],
)
def test_only_real_news_is_owed_and_only_once(found, alerted, retracted, news):
    assert alerts_due(found, alerted) == (retracted, news)
    now_alerted = [each for index, each in enumerate(alerted) if index not in retracted] + news
    assert alerts_due(found, now_alerted) == ([], [])
