# What `meson install` adds to the programs. scripts/package splits the same files into packages.
prefix = get_option('prefix')
data = get_option('datadir')
etc = prefix / get_option('sysconfdir')
here = meson.current_source_dir()

foreach unit : ['sluiced', 'sluice-alg', 'sluice-host']
  configure_file(input: 'systemd' / unit + '.service.in', output: '@BASENAME@',
    configuration: {
      'bindir': prefix / get_option('bindir'),
      'sbindir': prefix / get_option('sbindir'),
      'sysconfdir': etc,
    },
    install_dir: 'lib/systemd/system')
endforeach
install_data('systemd/80-sluice.preset', install_dir: 'lib/systemd/system-preset')
install_data('systemd/sluice.sysusers', rename: 'sluice.conf', install_dir: 'lib/sysusers.d')
install_data('sluice-prepare-host', install_dir: get_option('sbindir'), install_mode: 'rwxr-xr-x')
meson.add_install_script('install-configs',
  here / 'sluiced.toml', etc / 'sluice/sluiced.toml',
  here / 'sluice-alg.toml', etc / 'sluice/sluice-alg.toml',
  here / 'systemd/sluiced.default', etc / 'default/sluiced',
  here / 'sluiced.logrotate', etc / 'logrotate.d/sluiced')

install_man('man/sluiced.8', 'man/sluice-alg.8', 'man/sluice-prepare-host.8', 'man/sluice-pktgen.1')
generated_files = []
foreach made : [
  [['manual'], 'sluicectl.1', get_option('mandir') / 'man1'],
  [['completion', 'bash'], 'sluicectl', data / 'bash-completion/completions'],
  [['completion', 'zsh'], '_sluicectl', data / 'zsh/vendor-completions'],
  [['completion', 'fish'], 'sluicectl.fish', data / 'fish/vendor_completions.d'],
]
  generated_files += custom_target(command: [sluicectl, made[0]], output: made[1], capture: true,
    install: true, install_dir: made[2])
endforeach
alias_target('installable', sluiced, sluice_alg, pktgen, generated_files)

install_data('sluiced.toml', 'sluice-alg.toml', install_dir: data / 'sluice/examples')
foreach folder : ['examples', 'grafana', 'kubernetes', 'nginx', 'prometheus']
  install_subdir(folder, install_dir: data / 'sluice')
endforeach
install_data('../proto/sluice/v1/iq.proto', '../proto/sluice/v1/ops.proto',
  '../proto/sluice/v1/batch.proto',
  install_dir: data / 'sluice/proto/sluice/v1')
install_data('../README.md', '../LICENSE', install_dir: data / 'doc/sluice')
install_subdir('../docs', install_dir: data / 'doc/sluice')
