export CGO_ENABLED := 0

VERSION := 0.0.0-dev
ARCHES := amd64 arm64
BUILD = go build -trimpath -ldflags '-X bumpless/failover/firmware.stamp=bumpless-version-$(VERSION);'

.PHONY: build package test-package test test-computing test-pairs lint demo

# A build falls back on 0.0.0-dev if it cannot read its version.
build:
	$(BUILD) -o bin/bumpless ./cmd/bumpless
	@bin/bumpless version | grep -qF 'bumpless $(VERSION) for' || { echo 'VERSION=$(VERSION) is not of the form 1.2.3 or 1.2.3-rc.1' >&2; exit 1; }

package: build
	set -e; for arch in $(ARCHES); do \
		GOOS=linux GOARCH=$$arch $(BUILD) -o dist/bumpless_$(VERSION)_$$arch ./cmd/bumpless; \
		deploy/package.sh $(VERSION) $$arch dist/bumpless_$(VERSION)_$$arch bin/bumpless; \
	done
	cd dist && sha256sum bumpless_$(VERSION)_* > SHA256SUMS

# As root. It takes minutes, so "make test" leaves it out.
test-package: package
	deploy/check.sh $(VERSION) $(ARCHES)

# These only compute, so they run in the background, on whatever time the others leave.
COMPUTING := ./ctrl/... ./cmd/internal/store ./historian/archive ./historian/journal ./historian/store ./historian/trend ./testbed/model ./testbed/sim

# The others run one package at a time, because real pairs keep time best on a quiet
# machine. Never cached, because Go cannot see that some tests build the program.
test:
	@$(MAKE) --no-print-directory -j2 --keep-going --output-sync=target test-computing test-pairs

test-computing:
	nice -n 19 go test -p 1 -count=1 $(COMPUTING)
	nice -n 19 go test -count=1 -tags sabotage -run Sabotage ./testbed/sim

test-pairs:
	go test -p 1 -count=1 $$(go list ./... | grep -vxF "$$(go list $(COMPUTING))")

lint:
	go build ./...
	go vet ./...
	golangci-lint run ./...
	golangci-lint run --build-tags sabotage ./failover/internal/... ./testbed/sim ./cmd/internal/unit ./ctrl/scan

demo: build
	bin/bumpless demo $(ARGS)
