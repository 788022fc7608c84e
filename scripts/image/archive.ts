/** Joins layers into one file that Docker, Podman, containerd and skopeo all read. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Image {
  name: string;
  tag: string;
  date: Date;
  layers: string[];
  /** By the names of `umoci config --config.NAME`. */
  config: Record<string, string[]>;
}

interface Descriptor {
  digest: string;
  annotations?: Record<string, string>;
}

const umoci = (...args: string[]) => execFileSync('umoci', args, { stdio: ['ignore', 'ignore', 'inherit'] });
const blobOf = ({ digest }: Descriptor) => join('blobs', digest.replace(':', '/'));

/** An OCI layout knows only the tag. containerd takes the name from an annotation, and Docker from manifest.json. */
function addName(layout: string, reference: string): void {
  const read = (file: string) => JSON.parse(readFileSync(join(layout, file), 'utf8'));
  const index = read('index.json') as { manifests: [Descriptor] };
  const [image] = index.manifests;
  image.annotations = { ...image.annotations, 'io.containerd.image.name': `docker.io/library/${reference}` };
  writeFileSync(join(layout, 'index.json'), JSON.stringify(index));

  const { config, layers } = read(blobOf(image)) as { config: Descriptor; layers: Descriptor[] };
  const forDocker = [{ Config: blobOf(config), RepoTags: [reference], Layers: layers.map(blobOf) }];
  writeFileSync(join(layout, 'manifest.json'), JSON.stringify(forDocker));
}

export function writeArchive({ name, tag, date, layers, config }: Image, work: string, file: string): void {
  const layout = join(work, `${name}.oci`);
  const image = ['--image', `${layout}:${tag}`];
  const history = ['--history.created', date.toISOString()];
  umoci('init', '--layout', layout);
  umoci('new', ...image);
  for (const layer of layers) umoci('raw', 'add-layer', ...image, ...history, layer);
  const settings = Object.entries(config).flatMap(([key, values]) =>
    values.map((value) => `--config.${key}=${value}`),
  );
  umoci('config', ...image, '--no-history', '--created', date.toISOString(), ...settings);
  umoci('gc', '--layout', layout);
  addName(layout, `${name}:${tag}`);

  const attributes = ['--owner=0', '--group=0', '--numeric-owner', '--mode=a+rX'];
  execFileSync('tar', ['-cf', `${file}.new`, '-C', layout, ...attributes, ...readdirSync(layout)]);
  renameSync(`${file}.new`, file);
}
