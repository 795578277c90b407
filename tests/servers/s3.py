"""An S3 service on loopback, served by moto, with one empty bucket."""

import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

from moto.server import ThreadedMotoServer
from pyarrow import fs


@dataclass(frozen=True)
class S3:
    endpoint: str
    bucket: str
    region: str = "us-east-1"
    access_key: str = "dummy-access-key"
    secret_key: str = "dummy-secret-key"

    @property
    def env(self) -> dict[str, str]:
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ENDPOINT_URL_S3": self.endpoint,
            "AWS_REGION": self.region,
            "AWS_DEFAULT_REGION": self.region,
            "AWS_ACCESS_KEY_ID": self.access_key,
            "AWS_SECRET_ACCESS_KEY": self.secret_key,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    @property
    def filesystem(self) -> fs.S3FileSystem:
        return fs.S3FileSystem(
            access_key=self.access_key,
            secret_key=self.secret_key,
            region=self.region,
            endpoint_override=self.endpoint,
            allow_bucket_creation=True,
        )

    def uri(self, key: str = "") -> str:
        """A URI that names the endpoint and region itself. The keys come from `env`."""
        host = self.endpoint.removeprefix("http://")
        return f"s3://{self.bucket}/{key}?endpoint_override={host}&scheme=http&region={self.region}"

    def put(self, key: str, content: bytes) -> None:
        with self.filesystem.open_output_stream(f"{self.bucket}/{key}", compression=None) as out:
            out.write(content)


@contextmanager
def s3() -> Iterator[S3]:
    """While it runs, `S3.env` is in this process's environment, for child processes too."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    moto.start()
    # moto keeps its buckets for the life of the process, hence a fresh name.
    server = S3(f"http://127.0.0.1:{moto.get_host_and_port()[1]}", f"frames-{uuid.uuid4().hex[:8]}")
    try:
        with mock.patch.dict(os.environ, server.env):
            server.filesystem.create_dir(server.bucket)
            yield server
    finally:
        moto.stop()
