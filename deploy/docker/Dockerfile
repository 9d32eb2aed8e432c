# From the project's root: docker build -f deploy/docker/Dockerfile -t waveless .

FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/waveless && /opt/waveless/bin/pip install --no-cache-dir /source

FROM python:3.13-slim
COPY --from=build /opt/waveless /opt/waveless
RUN useradd --uid 10001 --no-create-home waveless \
    && install -d -o waveless -g waveless /var/lib/waveless
ENV PATH=/opt/waveless/bin:$PATH \
    STATE_DIRECTORY=/var/lib/waveless \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001
VOLUME /var/lib/waveless
EXPOSE 9470
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9470/healthz', timeout=5)"]
ENTRYPOINT ["waveless"]
CMD ["run", "/site/site.toml", "--tables", "/site/tables", "--http", "0.0.0.0:9470", "--shadow"]
