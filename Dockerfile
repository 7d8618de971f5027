FROM python:3.12-slim AS build
WORKDIR /src
COPY requirements/run.txt requirements/
RUN python -m venv /opt/sparsefolio \
    && /opt/sparsefolio/bin/pip install --no-cache-dir -r requirements/run.txt
COPY pyproject.toml README.md LICENSE ./
COPY api_schemas api_schemas
COPY service service
COPY solvers solvers
COPY sparsefolio sparsefolio
RUN /opt/sparsefolio/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home sparsefolio \
    && install -d -o sparsefolio -g sparsefolio /data
COPY --from=build /opt/sparsefolio /opt/sparsefolio
ENV PATH=/opt/sparsefolio/bin:$PATH \
    SPARSEFOLIO_HOST=0.0.0.0 \
    SPARSEFOLIO_PORT=8000 \
    SPARSEFOLIO_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-P", "-m", "service.running.check", "api"]
ENTRYPOINT ["sparsefolio"]
CMD ["serve"]
