import js from '@eslint/js';
import globals from 'globals';

const sharedWithBrowsers = ['demo/audio/tone.js', 'demo/{app,ims,msrp,page}/**'];

export default [
  { ignores: ['build*/'] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: 'error',
      'max-len': ['error', { code: 100 }],
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({
          property,
          message: 'Text from a peer must stay text: use textContent.',
        })),
      ],
      'no-var': 'error',
      'prefer-const': 'error',
    },
  },
  { ignores: sharedWithBrowsers, languageOptions: { globals: globals.node } },
  { files: sharedWithBrowsers, languageOptions: { globals: globals.browser } },
];
