"""Computing a matrix part by part, on this machine's threads or on a Dask cluster."""

import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from planner.arrays import Int32s
from planner.errors import InputError
from planner.queries.matrices.blocks import blocks_for
from planner.queries.matrices.request import MatrixRequest
from planner.threads import batches, in_threads, thread_limit

Result = TypeVar("Result")
Prepare = Callable[[], Callable[[slice], Result]]  # It makes what does the work for some sources.

CELLS_PER_PART = 1_000_000
_CONNECT_SECONDS = 20


def parts_of(request: MatrixRequest) -> list[slice]:
    """The sources, cut into parts whose size does not depend on the machine."""
    size = CELLS_PER_PART // max(len(request.targets.lat), 1)
    size = size // 64 * 64 or max(size, 1)
    return batches(len(request.sources.lat), min(size, 256))


def compute(
    request: MatrixRequest, parts: Sequence[slice], threads: int | None = None, cluster: Any = None
) -> Iterator[tuple[slice, Int32s]]:
    """Yield the seconds [source, target, column] of each part, or of pieces of it, in order."""
    _check_threads(threads)
    if not parts:
        return
    if cluster is not None:
        yield from zip(
            parts, _on_cluster(partial(_by_blocks, request), parts, cluster), strict=True
        )
        return
    with thread_limit(threads):
        blocks = blocks_for(request)
    pieces = in_pieces(parts, blocks.sources_per_block)
    done = in_threads(lambda piece: blocks.seconds(request.sources.take(piece)), pieces, threads)
    yield from zip(pieces, done, strict=True)


def spread(
    prepare: Prepare[Result], pieces: Sequence[slice], threads: int | None, cluster: Any
) -> Iterator[Result]:
    """Yield the result of any work for each piece, in order. A cluster gets `prepare` pickled."""
    _check_threads(threads)
    if not pieces:
        return
    if cluster is not None:
        yield from _on_cluster(prepare, pieces, cluster)
        return
    with thread_limit(threads):
        work = prepare()
    yield from in_threads(work, pieces, threads)


def in_pieces(parts: Sequence[slice], size: int) -> list[slice]:
    """Parts cut into pieces of at most `size` sources, and at least one."""
    return [
        slice(part.start + piece.start, part.start + piece.stop)
        for part in parts
        for piece in batches(part.stop - part.start, max(size, 1))
    ]


def _check_threads(threads: int | None) -> None:
    if threads is not None and threads not in range(1, 4097):
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}.")


def _by_blocks(request: MatrixRequest) -> Callable[[slice], Int32s]:
    blocks = blocks_for(request)

    def seconds(part: slice) -> Int32s:
        pieces = in_pieces([part], blocks.sources_per_block)
        return np.concatenate([blocks.seconds(request.sources.take(each)) for each in pieces])

    return seconds


def _on_cluster(prepare: Prepare[Result], parts: Sequence[slice], cluster: Any) -> Iterator[Result]:
    """Results come back through the client, so the workers need share no disk with it."""
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask. Install Leaveby with its `dask` extra.") from None

    class RequestPlugin(distributed.WorkerPlugin):  # type: ignore[misc]
        """Sends the request to each worker once, also to those that join or restart later."""

        def __init__(self, packed: bytes) -> None:
            self.packed = packed

        def setup(self, worker: Any) -> None:
            self.work = _RemoteWork(pickle.loads(self.packed))

    with ExitStack() as stack:
        client, name = cluster, f"leaveby-{uuid.uuid4().hex}"
        if not isinstance(cluster, distributed.Client):
            try:
                client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, TypeError, ValueError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {cluster!r} ({error}). "
                    "Give a Client, or an address such as 'tcp://127.0.0.1:8786'."
                ) from None
            stack.enter_context(client)
        client.register_plugin(RequestPlugin(pickle.dumps(prepare)), name=name)
        stack.callback(_unregister, client, name)
        started: list[Any] = []
        stack.callback(client.cancel, started)
        for part in parts:
            started.append(client.submit(_remote_part, name, part, pure=False))
            if len(started) > 2 * max(sum(client.nthreads().values()), 1):
                yield started.pop(0).result()
        while started:
            yield started.pop(0).result()


def _unregister(client: Any, name: str) -> None:
    # A worker that has just died cannot answer, which must not cost the finished result.
    with suppress(OSError):
        client.unregister_worker_plugin(name)


class _RemoteWork(Generic[Result]):
    """A worker's copy of a request, prepared by whichever of its threads comes first."""

    def __init__(self, prepare: Prepare[Result]) -> None:
        self._prepare, self._lock = prepare, threading.Lock()
        self._work: Callable[[slice], Result] | None = None

    def result(self, part: slice) -> Result:
        with self._lock:
            work = self._work = self._work or self._prepare()
        return work(part)


def _remote_part(name: str, part: slice) -> Any:
    import distributed

    return distributed.get_worker().plugins[name].work.result(part)
