import js from '@eslint/js';

// `process` stays a global: importing it makes standard input non-blocking, and the rig waits on it.
export default [js.configs.recommended, { languageOptions: { globals: { process: 'readonly' } } }];
