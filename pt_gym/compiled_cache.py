"""Numba's cache of machine code, made safe: an entry is used only if it is whole and up to date.

Numba watches a function's own file alone, trusts what it reads, and fails if it cannot write.
"""

import contextlib
import hashlib
import pickle
from typing import Any

from numba.core import caching, serialize

from .files import has_home
from .fingerprints import fingerprint


class _CheckedFile(caching.IndexDataCacheFile):
    """Each entry holds its own key and a checksum.

    Numba writes its index first and reuses file names, so after a kill, a full disk or a race the index can
    point at other code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((self._version, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        version, stored_key, data = pickle.loads(content)
        return data if (version, stored_key) == (self._version, key) else None

    def _load_index(self) -> dict[Any, str]:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            return dict(super()._load_index())
        return {}


class _Places(caching.CompileResultCacheImpl):
    # With no home folder, Numba's place for the user would be a new folder named ~.
    _locator_classes = tuple(  # type: ignore[assignment]
        locator
        for locator in caching.CompileResultCacheImpl._locator_classes
        if has_home() or "UserWide" not in locator.__name__
    )


class CompiledCache(caching.FunctionCache):
    """Whatever goes wrong here, the function is compiled afresh."""

    _impl_class = _Places

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba asks at the first call, so an import pays nothing, and later definitions count too.
        return super()._index_key(sig, codegen), fingerprint(self._py_func, sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
