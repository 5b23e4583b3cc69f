"""TLS, from the station file's `[mqtt]` table."""

import ssl
from pathlib import Path

from config import InputError
from config.service import Mqtt


def tls_context(mqtt: Mqtt) -> ssl.SSLContext | None:
    """The broker's certificate and name are always verified."""
    if not mqtt.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except OSError as error:
        raise InputError(f"{mqtt.ca_file}: mqtt.ca_file is not usable: {error}") from None
    if mqtt.cert_file is not None:
        load_certificate(context, "mqtt", mqtt.cert_file, mqtt.key_file)
    return context


def load_certificate(
    context: ssl.SSLContext, table: str, cert_file: Path, key_file: Path | None
) -> None:
    try:
        context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise InputError(
            f"{cert_file}: {table}.cert_file and {table}.key_file are not a certificate "
            f"and its unencrypted key: {error}"
        ) from None
