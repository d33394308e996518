require: test/runner/build.js
extension: test.js
reporter: dot
timeout: 120000
forbid-only: true
fail-zero: true
