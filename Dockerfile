# Not the slim image: this one has the compiler for the core.
FROM python:3.11.13-bookworm AS build
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY build_core build_core
COPY dbc dbc
COPY service service
RUN python -m venv /opt/cellgauge \
 && /opt/cellgauge/bin/pip install --no-cache-dir --constraint requirements.lock . \
 && /opt/cellgauge/bin/pip uninstall --yes pip setuptools

FROM python:3.11.13-slim-bookworm
RUN install -d -o 10001 -g 10001 /var/lib/cellgauge
COPY --from=build /opt/cellgauge /opt/cellgauge
ENV PATH=/opt/cellgauge/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
EXPOSE 9750
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
  CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9750/healthz', timeout=4)"]
ENTRYPOINT ["cellgauge"]
CMD ["demo", "--listen", "0.0.0.0:9750"]
