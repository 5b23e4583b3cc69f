# From the project's root: docker build -f deploy/Dockerfile -t railwatt .
FROM python:3.11.9-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY adapters adapters
COPY config config
COPY controller controller
COPY twin twin
RUN python -m venv /opt/railwatt \
 && /opt/railwatt/bin/pip install --no-cache-dir --constraint requirements.lock ".[ocpp,sunspec]"

FROM python:3.11.9-slim-bookworm
RUN useradd --uid 10001 --no-create-home railwatt \
 && install --directory --owner railwatt /var/lib/railwatt
COPY --from=build /opt/railwatt /opt/railwatt
ENV PATH=/opt/railwatt/bin:$PATH \
    RAILWATT_SERVICE__STATE_DIR=/var/lib/railwatt \
    RAILWATT_SERVICE__HTTP_HOST=0.0.0.0 \
    RAILWATT_SERVICE__HTTP_PORT=8420
USER 10001
VOLUME /var/lib/railwatt
EXPOSE 8420 9000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
  CMD ["python", "-c", "import os, urllib.request as u; u.urlopen('http://127.0.0.1:%s/health' % os.environ['RAILWATT_SERVICE__HTTP_PORT'], timeout=4)"]
ENTRYPOINT ["railwatt"]
CMD ["run", "/etc/railwatt/station.toml"]
