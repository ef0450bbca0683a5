"""Fixtures for the tests of `tables` and `reading`."""

import pytest

import epifactor as ef


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, in a population of 100 unless told otherwise."""

    def read_file(content, **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ef.read(path, **{"population": 100, **options})

    return read_file


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def message(content, **options):
        with pytest.raises(ef.EpifactorError) as caught:
            read(content, **options)
        return str(caught.value)

    return message


def table(header, *columns):
    """CSV text from columns of values."""
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def spans(outbreak, kind="removal"):
    return list(zip(*(ends.tolist() for ends in outbreak.windows(kind)), strict=True))


def notes(outbreak):
    return "\n".join(outbreak.notices)
