/** The layouts of public traces, known by their header or, without one, by the shape of their rows. */
import { bare, type ChosenColumns, parseColumns } from './csv-columns';

export interface PublishedLayout {
  title: string;
  names: string[];
  /** What the names alone would not tell, spelt as for `--columns`. */
  columns: string;
  /** Matches a row whose cells are joined by tabs. */
  row: RegExp;
  /** Its requests are for ranges of a disk. What stands for a key is then the user's choice. */
  isOfBlocks?: boolean;
}

const INT = String.raw`-?\d+`;
const REAL = String.raw`\d+(\.\d+)?(e-?\d+)?`;
const ANY = String.raw`[^\t]*`;
const META_OP = '(get|set|delete)(_lease)?';

const row = (...cells: string[]) => new RegExp(`^${cells.join('\t')}$`, 'i');
const names = (text: string) => text.split(' ');

const LAYOUTS: PublishedLayout[] = [
  {
    title: "Meta's key-value trace",
    names: names('key op size op_count key_size'),
    columns: 'key=key',
    row: row(ANY, META_OP, INT, INT, INT),
  },
  {
    title: "Meta's key-value trace",
    names: names('op_time key key_size op op_count size cache_hits ttl usecase sub_usecase'),
    columns: 'key=key',
    row: row(INT, ANY, INT, META_OP, INT, INT, INT, INT, ANY, ANY),
  },
  {
    title: "Meta's CDN trace",
    names: names(
      'timestamp cacheKey OpType objectSize responseSize responseHeaderSize rangeStart rangeEnd TTL SamplingRate cache_hit item_value RequestHandler cdn_content_type_id vip_type',
    ),
    columns: 'key=cacheKey,size=objectSize,op=none,ttl=none',
    row: row(INT, ANY, '1', INT, INT, INT, INT, INT, INT, ANY, '[01]', ANY, ANY, ANY, ANY),
  },
  {
    title: "Wikimedia's trace of uploads",
    names: names('relative_unix hashed_path_query image_type response_size time_firstbyte'),
    columns: 'key=hashed_path_query',
    row: row(INT, INT, String.raw`(jpeg|png|gif|svg\+xml|x-icon|tiff|webp|vnd\.djvu|x-xcf)`, INT, REAL),
  },
  {
    title: "Wikimedia's trace of text",
    names: names('relative_unix hashed_host_path_query response_size time_firstbyte'),
    columns: 'key=hashed_host_path_query',
    row: row(INT, INT, INT, String.raw`\d+\.\d+(e-?\d+)?`),
  },
  {
    title: "Wikimedia's trace of 2016",
    names: names('hashed_host_and_path uri_query content_type response_size X_Cache'),
    columns: 'key=hashed_host_and_path+uri_query',
    row: row(String.raw`-?[\da-f]+`, ANY, String.raw`[a-z]+/${ANY}`, INT, ANY),
  },
  {
    title: "Tencent's photo trace",
    names: names(
      'timestamp photo_id image_format size_category return_size cache_hit terminal_type response_time',
    ),
    // Each format and size of a photo is an object of its own.
    columns: 'key=photo_id+image_format+size_category,size=return_size',
    row: row(String.raw`\d{14}`, String.raw`[\da-f]+`, INT, '[a-z]', INT, '[01]', '[a-z]+', INT),
  },
  {
    title: "IBM's registry trace",
    names: names(
      'host http.request.duration http.request.method http.request.remoteaddr http.request.uri http.request.useragent http.response.status http.response.written id timestamp',
    ),
    columns: 'key=http.request.uri,size=http.response.written,op=http.request.method',
    row: row(ANY, REAL, '(get|put|head|patch|post|delete)', ANY, ANY, ANY, String.raw`\d{3}`, INT, ANY, ANY),
  },
  {
    title: "webcachesim's trace",
    names: names('time id size'),
    columns: 'key=id',
    row: row(INT, INT, INT),
  },
  {
    title: "Google's I/O trace",
    names: names(
      'filename file_offset application c_time io_zone redundancy_type op_type service_class from_flash_cache cache_hit request_io_size_bytes disk_io_size_bytes response_io_size_bytes start_time disk_time latency simulated_disk_start_time simulated_latency',
    ),
    columns: 'key=filename+file_offset,size=request_io_size_bytes,op=op_type',
    row: row(ANY, INT, ANY, ANY, ANY, ANY, '(read|write)', ...new Array<string>(11).fill(ANY)),
    isOfBlocks: true,
  },
  {
    title: "Meta's Tectonic trace",
    names: names(
      'op_time block_id block_id_size io_size io_offset user_name user_namespace op_name op_count host_name rs_shard_id',
    ),
    columns: 'key=block_id+io_offset,size=io_size,op=none,count=op_count',
    row: row(ANY, ANY, INT, INT, INT, ANY, ANY, `(get|put)Chunk${ANY}`, INT, ANY, ANY),
    isOfBlocks: true,
  },
  {
    title: "Alibaba's block trace",
    names: names('device_id opcode offset length timestamp'),
    columns: 'key=device_id+offset,size=length,op=opcode',
    row: row(INT, '[rw]', INT, INT, INT),
    isOfBlocks: true,
  },
  // The next two give sizes in sectors, and operations as numbers.
  {
    title: "Tencent's block trace",
    names: names('Timestamp Offset Size IOType VolumeID'),
    columns: 'key=VolumeID+Offset,size=none,op=none',
    row: row(INT, INT, INT, '[01]', INT),
    isOfBlocks: true,
  },
  {
    title: "CloudPhysics' block trace",
    names: names('timestamp lbn len cmd ver'),
    columns: 'key=lbn,size=none,op=none',
    row: row(INT, INT, INT, String.raw`((0x)?[\da-f]{1,3}|read|write)`, INT),
    isOfBlocks: true,
  },
  {
    title: "Microsoft's block trace",
    names: names('Timestamp Hostname DiskNumber Type Offset Size ResponseTime'),
    columns: 'key=Hostname+DiskNumber+Offset,size=Size,op=Type',
    row: row(INT, ANY, INT, '(read|write)', INT, INT, INT),
    isOfBlocks: true,
  },
];

/** The header must have every name, in any order. A short layout could be anyone's, so there it may have no other. */
export function publishedByHeader(cells: string[]): PublishedLayout | undefined {
  const header = cells.filter(Boolean).map(bare);
  return LAYOUTS.find(
    ({ names }) => names.every((name) => header.includes(bare(name))) && header.length < names.length * 1.25,
  );
}

/** Rows of numbers alone could be anything, so they must also begin with a time that does not go back. */
export function publishedByRows(rows: string[][]): PublishedLayout | undefined {
  const mostly = (holds: (cells: string[], index: number) => boolean) =>
    rows.filter(holds).length > 0.8 * rows.length;
  const areNumbers = mostly((cells) => cells.every((cell) => Number.isFinite(Number(cell))));
  if (areNumbers && !mostly(([time], index) => Number(time) >= Number(rows[index - 1]?.[0] ?? 0)))
    return undefined;
  return LAYOUTS.find(({ names, row }) =>
    mostly((cells) => cells.length === names.length && row.test(cells.join('\t'))),
  );
}

/** For a file with no header, whose columns only have numbers. */
export const byNumber = ({ columns, names }: PublishedLayout) =>
  columns.replace(/(?<=[=+])[^+,]+/g, (name) => (name === 'none' ? name : String(names.indexOf(name) + 1)));

export const columnsOf = ({ columns }: PublishedLayout): ChosenColumns => parseColumns(columns);
