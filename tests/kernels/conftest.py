"""These tests compare each kernel with its twin in tests/twins/, at sizes that fill no vector."""

import pytest


@pytest.fixture(autouse=True)
def on_every_simd_path(simd_path):
    return simd_path
