# From the repository's root: docker build -f k8s/Dockerfile -t scp5g:0.1.0 .
FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY engine engine
COPY admin admin
RUN node admin/build.js
# The optional packages are copies of Node, which the image has already.
RUN npm prune --omit=dev --omit=optional --ignore-scripts --no-audit --no-fund
RUN mkdir bin state && ln -s ../dist/admin/launcher.js bin/scp5g

FROM node:24-slim
WORKDIR /app
COPY LICENSE package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/bin bin
ENV PATH=/app/bin:$PATH NODE_ENV=production
WORKDIR /var/lib/scp5g
COPY --from=build --chown=1000:1000 /app/state state
USER 1000:1000
EXPOSE 8080 8081
ENTRYPOINT ["scp5g"]
CMD ["--host", "0.0.0.0"]
