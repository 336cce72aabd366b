"""Computing a matrix part by part, on this machine's threads or on a Dask cluster."""

import pickle
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from planner.arrays import Int32s
from planner.errors import InputError
from planner.queries.matrices.blocks import Blocks, blocks_for
from planner.queries.matrices.request import MatrixRequest
from planner.threads import batches, in_threads, thread_limit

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
    if threads is not None and threads not in range(1, 4097):
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}.")
    if not parts:
        return
    if cluster is not None:
        yield from zip(parts, _on_cluster(request, parts, cluster), strict=True)
        return
    with thread_limit(threads):
        blocks = blocks_for(request)
    pieces = [piece for part in parts for piece in _pieces(part, blocks)]
    done = in_threads(lambda piece: blocks.seconds(request.sources.take(piece)), pieces, threads)
    yield from zip(pieces, done, strict=True)


def _pieces(part: slice, blocks: Blocks) -> list[slice]:
    within = batches(part.stop - part.start, blocks.sources_per_block)
    return [slice(part.start + piece.start, part.start + piece.stop) for piece in within]


def _on_cluster(request: MatrixRequest, parts: Sequence[slice], cluster: Any) -> Iterator[Int32s]:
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
        client.register_plugin(RequestPlugin(pickle.dumps(request)), name=name)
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


class _RemoteWork:
    """A worker's copy of a matrix request, prepared by whichever of its threads comes first."""

    def __init__(self, request: MatrixRequest) -> None:
        self._request, self._lock = request, threading.Lock()
        self._blocks: Blocks | None = None

    def seconds(self, part: slice) -> Int32s:
        with self._lock:
            blocks = self._blocks = self._blocks or blocks_for(self._request)
        sources = self._request.sources
        return np.concatenate(
            [blocks.seconds(sources.take(each)) for each in _pieces(part, blocks)]
        )


def _remote_part(name: str, part: slice) -> Int32s:
    import distributed

    work: _RemoteWork = distributed.get_worker().plugins[name].work
    return work.seconds(part)
