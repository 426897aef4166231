VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null || git log -1 --format=0.0.0+%ct.g%h 2>/dev/null || echo 0.0.0)
ARCHES ?= amd64 arm64
DIST ?= dist
BINARY ?= bouncetail
# Builds of one commit are alike to the byte.
export SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || date +%s)
GOLANGCI_LINT ?= $(shell command -v golangci-lint || echo "$$(go env GOPATH)/bin/golangci-lint")

.PHONY: build packages image test lint apidiff check bench soak stories

build:
	CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)" -o '$(BINARY)' ./cmd/bouncetail

packages:
	packaging/build.sh '$(VERSION)' '$(DIST)' $(ARCHES)

image:
	go run ./packaging/image '$(DIST)/bouncetail-image.tar' '$(VERSION)' $(ARCHES)

test:
	go test ./...

lint:
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "run gofmt -w on:" $$files >&2; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run

apidiff:
	.ci/apidiff

check: lint
	go test -race ./...

bench:
	go test ./cmd/bouncetail -run '^$$' -bench . -benchtime 5x -timeout 1h

# The faults and floods at full length. To repeat a run: make soak SEED=n
soak: SEED ?= $(shell date +%s)
soak:
	go test ./cmd/bouncetail -run 'RotationsAndKills|FullDisk|BadReceivers|Floods' -v -parallel 3 -timeout 30m -soak -seed $(SEED)

# Scores the list on twelve weeks of a sender's life, with its bad days.
stories: build
	for seed in 1 2 3; do python3 testdata/stories/stories.py --check --seed $$seed ./bouncetail || exit; done
