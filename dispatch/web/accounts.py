"""Named accounts, their passwords, and who is logged in."""

import contextlib
import secrets
import sqlite3
import threading
import unicodedata
from collections import deque
from dataclasses import dataclass
from functools import cached_property

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from dispatch.storage.database import Store
from dispatch.storage.history import Declined, Entry
from formats.errors import InputError

MAX_NAME = 64
MIN_PASSWORD, MAX_PASSWORD = 12, 256
SESSION_S = 12 * 3600
MAX_SESSIONS = 20  # for each account
# Failed log-ins in any minute. The limit for a name alone is highest, lest a stranger lock a dispatcher out.
WINDOW_S = 60.0
TRIES = {"name at address": 5, "address": 20, "name": 60}

HASHER = PasswordHasher()  # Argon2id, with the library's recommended cost


def as_typed(text: str) -> str:
    """Full-width letters, as a Japanese keyboard may give them, equal the plain ones."""
    return unicodedata.normalize("NFKC", text)


def person(name: str) -> str:
    name = as_typed(name).strip()
    if not (0 < len(name) <= MAX_NAME and name.isprintable()):
        raise InputError(f"a name must be 1 to {MAX_NAME} printable characters")
    return name


def set_password(store: Store, name: str, password: str, by: str, now_s: float) -> None:
    name, password = person(name), as_typed(password)
    if not (MIN_PASSWORD <= len(password) <= MAX_PASSWORD and password.isprintable()):
        raise InputError(f"a password must be {MIN_PASSWORD} to {MAX_PASSWORD} printable characters")
    store.set_account(name, HASHER.hash(password), Entry(now_s, "account_set", by, detail={"account": name}))


def remove_account(store: Store, name: str, by: str, now_s: float) -> None:
    name = person(name)
    if name not in store.accounts():
        raise InputError(f"there is no account {name}")
    store.set_account(name, None, Entry(now_s, "account_removed", by, detail={"account": name}))


@dataclass(frozen=True)
class Session:
    name: str
    password_hash: str  # a new password, or the account's removal, ends the session
    csrf_token: str
    until_s: float


class Sessions:
    """Safe from any thread. They live in memory, so a restart logs everyone out."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._accounts = store.accounts()
        self._open: dict[str, Session] = {}  # by the token in the cookie
        self._tries: deque[tuple[float, dict[str, object]]] = deque()
        self._lock = threading.Lock()
        self._hashing = threading.Lock()  # each takes 64 MiB

    @property
    def accounts(self) -> dict[str, str]:
        """The command line changes them while we run. A failing disk must not take the page down."""
        with contextlib.suppress(sqlite3.Error):
            self._accounts = self._store.accounts()
        return self._accounts

    def log_in(self, name: str, password: str, address: str, monotonic_s: float) -> tuple[str, Session]:
        """The cookie's token, and the session. Raises Declined."""
        name = as_typed(name).strip()
        attempt = self._count_attempt(name, address, monotonic_s)
        password_hash = self.accounts.get(name)
        try:
            with self._hashing:  # an unknown name takes as long as a wrong password
                HASHER.verify(password_hash or self._decoy_hash, as_typed(password))
        except (VerificationError, InvalidHashError):
            password_hash = None
        if password_hash is None:
            raise Declined("password", "wrong name or password")
        token = secrets.token_urlsafe(32)
        session = Session(name, password_hash, secrets.token_urlsafe(32), monotonic_s + SESSION_S)
        with self._lock:
            with contextlib.suppress(ValueError):
                self._tries.remove(attempt)
            self._open[token] = session
            for oldest in [key for key, one in self._open.items() if one.name == name][:-MAX_SESSIONS]:
                del self._open[oldest]
        return token, session

    def find(self, token: str, monotonic_s: float) -> Session | None:
        session = self._open.get(token)
        if (
            session
            and monotonic_s < session.until_s
            and self.accounts.get(session.name) == session.password_hash
        ):
            return session
        return None

    def log_out(self, token: str) -> None:
        with self._lock:
            self._open.pop(token, None)

    def _count_attempt(self, name: str, address: str, monotonic_s: float) -> tuple[float, dict[str, object]]:
        """Before the password is tried, so that attempts made side by side count too."""
        keys: dict[str, object] = {"name at address": (name, address), "address": address, "name": name}
        with self._lock:
            while self._tries and monotonic_s - self._tries[0][0] > WINDOW_S:
                self._tries.popleft()
            for kind, limit in TRIES.items():
                if sum(earlier[kind] == keys[kind] for _, earlier in self._tries) >= limit:
                    raise Declined("rate", "too many attempts; wait a minute")
            self._tries.append((monotonic_s, keys))
        return monotonic_s, keys

    @cached_property
    def _decoy_hash(self) -> str:
        return HASHER.hash(secrets.token_urlsafe())
