/** The layouts of public traces. Every row here is made up. */
import { execFileSync } from 'node:child_process';
import { parseColumns } from '../../daemon/replay/csv-columns';
import { requests, traceOf } from './traces';

/** Three requests, of which the first and the last are for one key. */
const REQUESTS = [
  [0, 71, 4096],
  [1, 58, 512],
  [2, 71, 4096],
];

const fileOf = (row: string) =>
  REQUESTS.map(
    ([time, key, size]) =>
      `${row.replace('$T', `${time}`).replace('$K', `${key}`).replace('$S', `${size}`)}\n`,
  ).join('');

const withAndWithoutHeader = (layouts: string[][]) =>
  layouts.flatMap(([title, header, row, ...rest]) => [
    [title, `${header}\n${fileOf(row)}`, ...rest],
    [`${title} with no header`, fileOf(row), ...rest],
  ]);

const played = (request: string) => fileOf(request).trim().split('\n');

const REGISTRY =
  'host,http.request.duration,http.request.method,http.request.remoteaddr,http.request.uri,http.request.useragent,http.response.status,http.response.written,id,timestamp';
const META_CDN =
  'timestamp,cacheKey,OpType,objectSize,responseSize,responseHeaderSize,rangeStart,rangeEnd,TTL,SamplingRate,cache_hit,item_value,RequestHandler,cdn_content_type_id,vip_type';

test.each(
  withAndWithoutHeader([
    ["Meta's keys of 2022", 'key,op,size,op_count,key_size', '$K,GET,$S,1,40', '$K'],
    [
      "Meta's keys of 2024",
      'op_time,key,key_size,op,op_count,size,cache_hits,ttl,usecase,sub_usecase',
      '170000000$T,ab$K,40,GET_LEASE,1,$S,1,0,12,34',
      'ab$K',
    ],
    [
      "Twitter's keys",
      'timestamp,anonymized key,key size,value size,client id,operation,TTL',
      '$T,n:$K,4,$S,9,get,0',
      'n:$K',
    ],
    ["Meta's CDN", META_CDN, '168000000000$T,c$K,1,$S,100,300,0,99,86400,500,1,0,2,-,1', 'c$K'],
    [
      "Wikimedia's uploads",
      'relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte',
      '$T\t-90071992547409$K\tsvg+xml\t$S\t1.5E-4',
      '-90071992547409$K',
    ],
    [
      "Wikimedia's text",
      'relative_unix\thashed_host_path_query\tresponse_size\ttime_firstbyte',
      '$T\t-$K\t$S\t0.002',
      '-$K',
    ],
    [
      'Wikimedia in 2016',
      'hashed_host_and_path\turi_query\tcontent_type\tresponse_size\tX_Cache',
      '$K\t\timage/png\t$S\tcp1 miss, cp2 hit/3',
      '$K:',
    ],
    [
      "Tencent's photos",
      'timestamp photo_id image_format size_category return_size cache_hit terminal_type response_time',
      '2016020100000$T ffee$K 5 m $S 1 PHONE 0',
      'ffee$K:5:m',
    ],
    [
      "IBM's registry",
      REGISTRY,
      'h1,0.25,GET,a1,v2/u/$K,docker/17,200,$S,r$T,2017-07-01T00:00:00Z',
      'v2/u/$K',
    ],
    ['webcachesim', 'time id size', '$T $K $S', '$K'],
  ]),
)('plays %s', async (_, file, key) => {
  expect(await requests(file)).toEqual(played(`get ${key} $S`));
});

test.each(
  withAndWithoutHeader([
    [
      "Google's",
      'filename,file_offset,application,c_time,io_zone,redundancy_type,op_type,service_class,from_flash_cache,cache_hit,request_io_size_bytes,disk_io_size_bytes,response_io_size_bytes,start_time,disk_time,latency,simulated_disk_start_time,simulated_latency',
      'f1,$K,app,1700000000,WARM,REPLICATED,READ,OTHER,0,1,$S,0,64,1700000001.$T,0,0.1,0,0.1',
      'get f1:$K $S',
    ],
    [
      "Tectonic's",
      'op_time,block_id,block_id_size,io_size,io_offset,user_name,user_namespace,op_name,op_count,host_name,rs_shard_id',
      '170000000$T,$K,40,$S,0,3,1,getChunkData.Permanent,1,8,2',
      'get $K:0 $S',
    ],
    ["Tencent's", 'Timestamp,Offset,Size,IOType,VolumeID', '153800000$T,$K,8,0,1200', 'get 1200:$K ?'],
    ["Alibaba's", 'device_id,opcode,offset,length,timestamp', '4,W,$K,$S,157700000000000$T', 'set 4:$K $S'],
    ["CloudPhysics'", 'timestamp,lbn,len,cmd,ver', '500000$T,$K,8,2a,1', 'get $K ?'],
    [
      "Microsoft's",
      'Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime',
      '12816600000000000$T,web,0,Read,$K,$S,900',
      'get web:0:$K $S',
    ],
    ['an unknown', 'when,thing,took', '$T,x$K,9', 'get x$K ?'],
  ]),
)('refuses %s trace with the option that makes it play', async (_, file, request) => {
  const refusal = await requests(file).then(String, (error) => error.message);
  const [, columns] = /--columns (\S+)$/.exec(refusal);
  expect(await requests(file, { columns: parseColumns(columns) })).toEqual(played(request));
});

test('three numbers that do not begin with a time are not taken for webcachesim', async () => {
  await expect(requests('71 4096 1\n58 512 2\n71 4096 3\n9 64 4\n')).rejects.toThrow('--columns key=1');
});

test('says which layout it took, and that an object was too large for a value', async () => {
  const trace = await traceOf(`${META_CDN}\n1,film,1,3000000000,100,300,0,99,60,500,1,0,2,-,1\n`);
  expect(trace.sizes).toEqual([512 * 2 ** 20]);
  expect(trace.notes.join()).toMatch(/Read as Meta's CDN trace: key from "cacheKey".*over 512 MiB/);
});

test.each([7, 65_536])("plays IBM's registry as JSON, in chunks of %i bytes", async (chunkBytes) => {
  const objects = Array.from({ length: 100 }, () => REQUESTS).flatMap((some) =>
    some.map(([time, key, size]) => {
      const values = [
        'h1',
        0.25,
        'GET',
        'a1',
        `v2/${key}`,
        'docker "17" {x',
        200,
        size,
        `r${time}`,
        '2017-07-01',
      ];
      return Object.fromEntries(REGISTRY.split(',').map((name, column) => [name, values[column]]));
    }),
  );
  const expected = Array.from({ length: 100 }, () => played('get v2/$K $S')).flat();
  expect(await requests(JSON.stringify(objects, null, 2), { chunkBytes })).toEqual(expected);
  expect(await requests(objects.map((each) => JSON.stringify(each)).join('\n'), { chunkBytes })).toEqual(
    expected,
  );
});

test('an id in JSON keeps all its digits', async () => {
  expect(await requests('{"key":9007199254740993}\n{"key":9007199254740992}')).toEqual([
    'get 9007199254740993 ?',
    'get 9007199254740992 ?',
  ]);
});

test('plays oracleGeneral, plain and packed by zstd, unless it is cut short', async () => {
  const file = Buffer.alloc(24 * REQUESTS.length);
  REQUESTS.forEach(([time, key, size], index) => {
    file.writeUInt32LE(time, 24 * index);
    file.writeBigUInt64LE(BigInt(key), 24 * index + 4);
    file.writeUInt32LE(size, 24 * index + 12);
    file.writeBigInt64LE(index === 0 ? 2n : -1n, 24 * index + 16);
  });
  const packed = execFileSync('zstd', ['-c'], { input: file });
  expect(await requests(file)).toEqual(played('get $K $S'));
  expect(await requests(packed)).toEqual(played('get $K $S'));
  await expect(requests(file.subarray(0, -1))).rejects.toThrow('ends within a record');
  await expect(requests(packed.subarray(0, -6))).rejects.toThrow('damaged zstd');
});
