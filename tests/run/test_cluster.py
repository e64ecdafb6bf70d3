import time

import dask
import pytest
from distributed import Client, LocalCluster, as_completed, futures_of
from numpy.testing import assert_allclose
from reference import record, under_a_slow_wave

import xband


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_each_worker_builds_its_tapers_once(client, rng):
    data = record(rng.standard_normal((40, 3000)))
    xband.cache_clear()
    expected = data.bandenergy.power("eeg")
    client.run(xband.cache_clear)
    result = client.compute(data.chunk(channel=1).bandenergy.power("eeg")).result()
    assert_allclose(result, expected, rtol=1e-11)
    built = {info.misses for info in client.run(xband.cache_info).values()}
    assert built - {0} == {xband.cache_info().misses}


@pytest.mark.parametrize("options", [{}, {"window": 4, "hop": 1}])
@pytest.mark.parametrize("rechunk", ["tasks", "p2p"])
def test_time_chunks(client, options, rechunk, rng):
    data = record(rng.standard_normal((6, 3000)))
    with dask.config.set({"array.chunk-size": "50kB", "array.rechunk.method": rechunk}):
        lazy = data.chunk(time=211).bandenergy.power("eeg", **options)
    expected = data.bandenergy.power("eeg", **options)
    assert_allclose(client.compute(lazy).result(), expected, rtol=1e-11)


def test_leakage_warning_reaches_the_client(client, rng):
    lazy = under_a_slow_wave(rng).chunk().bandenergy("delta")
    with pytest.warns(xband.LeakageWarning):
        client.compute(lazy).result()


def test_result_survives_a_worker_closed_mid_run(client, rng):
    def slowly(block):
        time.sleep(0.1)
        return block

    data = record(rng.standard_normal((100, 3000)))
    source = data.chunk(channel=1)
    source.data = source.data.map_blocks(slowly, dtype=float)
    running = client.persist(source.bandenergy.power("eeg").data)
    first = next(as_completed(futures_of(running), loop=client.loop))
    (holder,) = client.who_has([first])[first.key]
    nanny = next(w for w in client.cluster.workers.values() if w.worker_address == holder)
    assert not all(future.done() for future in futures_of(running))
    client.sync(nanny.close)
    assert_allclose(client.compute(running).result(), data.bandenergy.power("eeg"), rtol=1e-11)
    assert holder not in client.nthreads()
