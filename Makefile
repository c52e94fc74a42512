# The front door. `make help` lists it.
SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.DEFAULT_GOAL := help
# This puts the project's own Node 24 first, whichever Node the machine has.
export PATH := $(CURDIR)/node_modules/.bin:$(PATH)

.PHONY: up down install build package test e2e chaos soak bench verify format generate help

##@ Run

up: ## Build Humr, install it on a local cluster, and print the URL and logins. Run it again to deploy a change
	@scripts/up.sh

down: ## Remove the local cluster and its data
	@scripts/down.sh

##@ Develop

install: node_modules/.package-lock.json ## Install the npm packages and Node 24. The other targets do this when they must
	@[ -x node_modules/.bin/node ] || node scripts/package/link-node.js

build: install ## Build the humr command and the UI into dist/
	node scripts/build.ts

package: install ## Build the npm package, the chart and the images into .cluster/package/. ARGS picks: npm, chart, image, runtime, agent
	@scripts/package.sh $(ARGS)

test: install ## Run the tests that need no cluster. ARGS goes to jest
	npm test --silent -- $(ARGS)

e2e: build ## Test the chart that `make up` installed. ARGS goes to Playwright
	@scripts/with-cluster.sh scripts/e2e.sh $(ARGS)

chaos: install ## Break the local cluster under a workload, and check what happened. ARGS names faults, and takes --seed SEED and --plant
	@scripts/with-cluster.sh node e2e/chaos/chaos.ts $(ARGS)

soak: install ## Keep the local cluster busy, and check that nothing grows or leaks. ARGS is the minutes, by default 20
	@scripts/with-cluster.sh node e2e/chaos/soak.ts $(ARGS)

bench: build ## Measure speed and memory against their targets. ARGS names suites, and takes --quick and --only KEY
	[ ! -f .cluster/env ] || source .cluster/env; node scripts/bench/main.ts $(ARGS)

verify: install ## Check format, types, lint and generated files
	prettier --check --log-level warn .
	tsc
	tsc --project gateway/web
	eslint --max-warnings 0 .
	node scripts/generate.ts --check

generate: install ## Write the generated files again
	node scripts/generate.ts

format: install ## Format every file
	prettier --write --log-level warn .

help: ## List the targets
	@awk -F ':.*## ' '/^##@/ { print "\n" substr($$0, 5) } /^[a-z0-9-]+:.*## / { printf "  %-10s %s\n", $$1, $$2 }' Makefile

node_modules/.package-lock.json: package-lock.json
	npm ci
