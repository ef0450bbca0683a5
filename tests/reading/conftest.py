from reading_fixtures import read, refusal  # noqa: F401
