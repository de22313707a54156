// Runs `main(ARGUMENTS...)` of port.py in MicroPython's own WebAssembly build, with the files of the
// working folder. What it returns is the exit status; an exception gives 2.
//
// Usage: node micropython.js ARGUMENTS...

import { readFileSync, readdirSync } from 'node:fs';

// @ts-expect-error The package has no types.
import { loadMicroPython } from '@micropython/micropython-webassembly-pyscript/micropython.mjs';

const python = await loadMicroPython();
for (const name of readdirSync('.').filter((name) => /\.(py|bin)$/.test(name))) {
  python.FS.writeFile(`/${name}`, readFileSync(name));
}
try {
  process.exitCode = python.pyimport('port').main(...process.argv.slice(2));
} catch (error) {
  process.stderr.write(`${error}\n`);
  process.exitCode = 2;
}
