"""Start Ray on this machine or join a cluster, and say why if that fails. Runs in the driver."""

import contextlib
import logging
import os
import socket
import time
from typing import Any

import ray
from ray._private import services  # the steps of `ray.init`, to tell apart why it would fail
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._raylet import GcsClient  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError

from dnacomp.errors import ClusterError

from .messages import Settings
from .pool import cause_of

MIN_STORE_BYTES = 80 << 20  # Ray refuses less
CONNECT_SECONDS = 8.0
NODE_SECONDS = 3
QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


def start_local(settings: Settings) -> None:
    """The driver's environment, which `launch` made, keeps it on loopback and from asking who hosts it."""
    try:
        ray.init(
            "local",
            num_cpus=settings.workers,
            num_gpus=0,
            resources={"TPU": 0},  # Ray would ask the metadata server about any that it found
            object_store_memory=max(settings.memory // 8, MIN_STORE_BYTES),
            object_spilling_directory=settings.spill_folder,
            include_dashboard=False,
            _temp_dir=settings.folder,
            **QUIET,
        )
    except Exception as error:
        raise ClusterError(f"cannot start Ray on this machine: {cause_of(error)}") from None


def join(address: str) -> None:
    if address == "auto":
        address = _running_here()
    host, _, port = address.rpartition(":")
    try:
        # Ray would go on trying for minutes.
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ClusterError(f"cannot reach a Ray cluster at {address}: {cause}") from None
    try:
        _check_membership(address)
        ray.init(address, **QUIET)
    except ClusterError:
        raise
    except AuthenticationError:
        raise ClusterError(
            f"the cluster at {address} needs its authentication token, and ours is wrong or missing: "
            "put it in ~/.ray/auth_token, or set RAY_AUTH_TOKEN_PATH or RAY_AUTH_TOKEN"
        ) from None
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split())[:400]
        raise ClusterError(f"cannot join the cluster at {address}: {cause}") from None


def _check_membership(address: str) -> None:
    """A driver works through a node on its own machine. `ray.init` would look for one too long."""
    ensure_token_if_auth_enabled(create_token_if_missing=False)  # the client would abort without one
    head = GcsClient(address=services.canonicalize_bootstrap_address(address))
    try:
        services.get_node_to_connect_for_driver(head, timeout_seconds=NODE_SECONDS)
    except RuntimeError:
        raise ClusterError(
            f"this machine is not a node of the cluster at {address}: run dnacomp on one, "
            f"or first run `ray start --address={address} --num-cpus=0` here"
        ) from None


def _running_here() -> str:
    try:
        return str(services.canonicalize_bootstrap_address("auto"))
    except ConnectionError:
        raise ClusterError(
            "no Ray cluster runs on this machine: start one with `ray start`, or use --cluster local"
        ) from None
    except ValueError:
        raise ClusterError(f"RAY_ADDRESS is not HOST:PORT: {os.environ.get('RAY_ADDRESS')}") from None


def end_descendants() -> None:
    """Kill every process that descends from this one. Nothing of a local cluster is worth saving."""
    import psutil  # type: ignore[import-untyped]  # Ray brings it along

    found: set[Any] = set()
    while fresh := set(psutil.Process().children(recursive=True)) - found:
        found |= fresh
        for process in fresh:  # stopped first, so that none starts another which would then be orphaned
            with contextlib.suppress(psutil.Error):
                process.suspend()
    for process in found:
        with contextlib.suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 3
    for process in found:
        with contextlib.suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)
