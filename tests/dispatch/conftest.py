import pytest
from argon2 import PasswordHasher

from dispatch.web import accounts
from tests.dispatch.rehearsal import Office, Rehearsal


@pytest.fixture
def line(tmp_path):
    rehearsal = Rehearsal(tmp_path)
    yield rehearsal
    rehearsal.store.close()


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "HASHER", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture
def office(tmp_path):
    rehearsal = Office(tmp_path)
    yield rehearsal
    rehearsal.store.close()
