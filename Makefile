VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
GOLANGCI_LINT ?= $(shell command -v golangci-lint || echo "$$(go env GOPATH)/bin/golangci-lint")

.PHONY: build test lint check bench

build:
	CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)" -o bouncetail ./cmd/bouncetail

test:
	go test ./...

lint:
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "run gofmt -w on:" $$files >&2; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run

check: lint
	go test -race ./...

bench:
	go test ./cmd/bouncetail -run '^$$' -bench . -benchtime 5x -timeout 1h
