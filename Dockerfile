# This makes the image that "make image" does, but with the CA roots of Go's image.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN umask 022 \
    && make build BINARY=/image/usr/bin/bouncetail \
    && cp -r --no-preserve=mode packaging/image/root/etc /image \
    && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
    && install -d /image/var/log/mail \
    && install -d -m 751 -o 65532 -g 65532 /image/var/lib/bouncetail \
    && install -d -m 1777 /image/tmp

FROM scratch
COPY --from=build /image /
USER 65532:65532
ENV PATH=/usr/bin XDG_STATE_HOME=/var/lib BOUNCETAIL_IMAGE=1
VOLUME /var/lib/bouncetail
EXPOSE 19925/tcp
HEALTHCHECK --interval=30s --timeout=10s CMD ["/usr/bin/bouncetail","health"]
ENTRYPOINT ["/usr/bin/bouncetail"]
CMD ["run"]
