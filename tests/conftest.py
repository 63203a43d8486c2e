"""Fixtures for the whole test tree."""

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def checkout():
    """The top folder of the repository."""
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared(checkout):
    """The folder of public instances beside the checkout. They are not ours to ship."""
    folder = checkout.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the public instances in ../shared")
    return folder
