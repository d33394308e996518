// Keeps the SDKs on this machine, and away from the credentials, proxies and tracing of whoever runs the tests.
import { devNull } from 'node:os';

/** The variables under which every SDK that reads its address from one goes to `url`. */
export const variablesFor = (url) => ({
  AWS_ACCESS_KEY_ID: 'unused',
  AWS_SECRET_ACCESS_KEY: 'unused',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: url,
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  GITHUB_TOKEN: 'unused',
  LANGCHAIN_TRACING_V2: 'false',
  LANGSMITH_TRACING: 'false',
  OPENAI_API_KEY: 'unused',
  OPENAI_BASE_URL: `${url}/v1`,
  SLACK_TOKEN: 'unused',
  STRIPE_SECRET_KEY: 'unused',
  no_proxy: '127.0.0.1',
  no_grpc_proxy: '127.0.0.1',
});
