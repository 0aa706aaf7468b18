"""Real servers, processes and buses for the tests and benchmarks. All use loopback only."""
